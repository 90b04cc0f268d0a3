"""The flattened picture that Photoshop stores in PSD and PSB files, after the layers."""

import os
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, convert
from flowdip.graph.types import FILE_SPACES, image_of
from flowdip.io.formats.common.guards import require_room
from flowdip.io.meaning import exif
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.io.reader import Reader
from flowdip.io.storage.files import RawFile

_INDEXED = 2
_SPACES = {0: "gray", 1: "gray", _INDEXED: "gray", 3: "rgb", 4: "cmyk", 8: "gray"}
_DTYPES = {1: "?", 8: "u1", 16: "u2", 32: "f4"}
_RESOLUTION, _PROFILE, _VERSION_INFO, _EXIF = 1005, 1039, 1057, 1058
_PACKBITS_RATIO = 64
_CHUNK_BYTES = 2**18


class PsdReader(Reader):
    def __init__(self, path: Path) -> None:
        self.path, size = path, path.stat().st_size
        with path.open("rb") as file:
            version, stored, height, width, depth, mode = struct.unpack(
                ">4xH6xHIIHH", file.read(26)
            )
            palette, resources = _section(file, size), _resources(_section(file, size))
            is_transparent = _skip_layers(file, 4 * version)
            compression = int.from_bytes(file.read(2))
            if mode not in _SPACES or compression > 1:
                raise InputError("its color mode or compression is unusual. Mend: save it as RGB")
            if resources.get(_VERSION_INFO, b"")[4:5] == b"\0":
                raise InputError("it has only layers. Mend: save it with Maximize Compatibility")
            self.row_bytes, self.is_packed = -(-width * depth // 8), bool(compression)
            ratio = _PACKBITS_RATIO if compression else 1
            require_room(size - file.tell(), stored * height * self.row_bytes, ratio)
            lengths = np.full(stored * height, self.row_bytes)
            if compression:
                lengths = np.fromfile(file, f">u{2 * version}", stored * height)
            self.starts = file.tell() + np.append(0, np.cumsum(lengths, dtype=np.int64))
            """Of each row, channel after channel."""
        require_room(size, int(self.starts[-1]))
        colors = len(FILE_SPACES[_SPACES[mode]])
        channels = colors + (is_transparent and stored > colors)
        meaning = _meaning(resources).but(space=_SPACES[mode])
        image = image_type((height, width), channels, _DTYPES[depth], meaning)
        table = np.frombuffer(palette, np.uint8).reshape(3, -1).T if mode == _INDEXED else None
        colormap = None if table is None else colormap_of(table, image)
        rows = max(_CHUNK_BYTES // (width * image.pixel_bytes), 1)
        work_bytes = 32 * rows * width * channels
        super().__init__(str(path), Source(image, (), colormap, (rows, width), work_bytes))

    def load(self, plane: int, region: Region) -> Array:
        image = image_of(self.source.type)
        with RawFile(self.path) as file:
            pixels = np.dstack([self._rows(file, n, region) for n in range(len(image.channels))])
        colors = pixels[..., : len(image.colors)]
        if image.has_alpha and image.space != "cmyk":
            # The flattened colors were laid over white.
            opacity = pixels[..., -1:] / image.white
            unmixed = (colors - image.white * (1 - opacity)) / np.where(opacity > 0, opacity, 1)
            colors[...] = convert(unmixed, image.dtype)
        if image.space == "cmyk" or image.dtype.kind == "b":
            np.invert(colors, out=colors)  # Zero is full ink, and in a bitmap it is white.
        return pixels

    def _rows(self, file: RawFile, channel: int, region: Region) -> Array:
        import imagecodecs

        image = self.source.type
        start, stop = (
            int(self.starts[channel * image.height + y]) for y in (region.top, region.bottom)
        )
        data = file.read(start, stop - start)
        rows = np.frombuffer(
            imagecodecs.packbits_decode(data) if self.is_packed else data, np.uint8
        )
        rows = rows.reshape(region.height, self.row_bytes)
        if image.dtype.kind == "b":
            return np.unpackbits(rows, axis=1, count=image.width).astype(bool)
        return rows.view(image.dtype.newbyteorder(">")).astype(image.dtype)


def _section(file: BinaryIO, size: int) -> bytes:
    length = int.from_bytes(file.read(4))
    require_room(size - file.tell(), length)
    return file.read(length)


def _resources(data: bytes) -> dict[int, bytes]:
    resources, at = {}, 0
    while at + 12 <= len(data):
        number, name_length = struct.unpack_from(">4xHB", data, at)
        at += 6 + (name_length + 2) // 2 * 2
        length = int.from_bytes(data[at : at + 4])
        resources[number] = data[at + 4 : at + 4 + length]
        at += 4 + length + length % 2
    return resources


def _skip_layers(file: BinaryIO, word: int) -> bool:
    """It also tells whether the first spare channel is transparency, and not a saved selection."""
    length = int.from_bytes(file.read(word))
    end = file.tell() + length
    layers = int.from_bytes(file.read(word)) if length else 0
    if length and not layers:
        # Deep files keep their layers in a tagged block, after the global mask.
        file.seek(int.from_bytes(file.read(4)), os.SEEK_CUR)
        key = file.read(8 + word)[4:8]
        is_transparent = key.startswith(b"Mt") or (key.startswith(b"Lr") and file.read(1) > b"\x7f")
    else:
        is_transparent = bool(layers) and file.read(1) > b"\x7f"  # A negative count of layers.
    file.seek(end)
    return is_transparent


def _meaning(resources: dict[int, bytes]) -> Meaning:
    x, y = struct.unpack_from(">I4xI", resources.get(_RESOLUTION, bytes(12)))
    credit = exif.from_block(resources.get(_EXIF))
    return from_resolution(y, x, INCH * 2**16).but(icc=resources.get(_PROFILE)).over(credit)
