"""Reading PNG, at its full depth and with its palette."""

import struct
import zlib
from pathlib import Path

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.common import vips
from flowdip.io.formats.common.guards import DEFLATE_RATIO, quietly, require_room
from flowdip.io.formats.common.transparency import with_transparency
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import from_resolution
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.sidecars import has_gis_sidecar

INDEXED = 3
HOLES_KEYWORD = b"Transparency means"
"""Of the text by which our own outputs say that the transparent value marks holes."""
_SAMPLES = {0: 1, 2: 3, INDEXED: 1, 4: 2, 6: 4}
_OF_INTEREST = (b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"pHYs", b"eXIf", b"acTL")
_KEYWORDS = (b"Copyright", HOLES_KEYWORD)
_LARGEST_PROFILE, _LONGEST_TEXT = 2**24, 2**12


def open_png(location: Location, choices: Choices) -> Reader:
    path = location.local()
    chunks, data_bytes = _survey(path)
    width, height, depth, color_type, is_interlaced = struct.unpack(">IIBB2xB", chunks[b"IHDR"])
    require_room(data_bytes, height * width * _SAMPLES[color_type] * depth // 8, DEFLATE_RATIO)
    if int.from_bytes(chunks.get(b"acTL", b"")[:4]) > 1:
        return _open_animation(path, _meaning(chunks))
    palette = _palette(chunks) if color_type == INDEXED else None
    channels = _SAMPLES[color_type] + (b"tRNS" in chunks and color_type in (0, 2))
    dtype = np.uint16 if depth == 16 else np.uint8
    image = image_type((height, width), channels, dtype, _meaning(chunks))
    reader: Reader
    if is_interlaced:
        reader = _PngReader(path, image, palette)
    elif vips.should_stream(image):
        reader = vips.VipsReader(path, "pngload", image, palette)
    else:
        reader = _PngReader(path, image, palette, remedy=vips.remedy_for(image))
    reader.orientation = exif.orientation(exif.parsed(chunks.get(b"eXIf")))
    if key := _transparent_value(chunks.get(b"tRNS", b""), color_type, depth):
        is_holes = HOLES_KEYWORD in chunks or has_gis_sidecar(location)
        return with_transparency(reader, key, choices, is_holes)
    return reader


class _PngReader(WholeReader):
    copies = 0.5

    def decode(self, plane: int) -> Array:
        import imagecodecs

        data = bytearray(self.path.stat().st_size)
        with self.path.open("rb") as file:
            file.readinto(data)
        depth = data[24]
        if self.source.colormap:
            _call_it_gray(data)
        with quietly():
            pixels = imagecodecs.png_decode(data)
        if self.source.colormap and depth < 8:
            pixels >>= 8 - depth  # libpng has stretched the levels to 255.
        return pixels


def _call_it_gray(data: bytearray) -> None:
    """Change an indexed file so that libpng gives its indices, and not their colors."""
    data[25] = 0
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    start = 33
    while (name := bytes(data[start + 4 : start + 8])) not in (b"IDAT", b""):
        stop = start + 12 + int.from_bytes(data[start : start + 4])
        if name in (b"PLTE", b"tRNS"):
            del data[start:stop]
        else:
            start = stop


def _open_animation(path: Path, meaning: Meaning) -> Reader:
    from PIL.PngImagePlugin import PngImageFile

    from flowdip.io.formats.common.pillow import AnimationReader
    from flowdip.io.formats.common.pillow_settings import open_picture

    with open_picture(PngImageFile, path) as png:
        return AnimationReader(path, png, meaning)


def _survey(path: Path) -> tuple[dict[bytes, bytes], int]:
    """The chunks that tell what the pixels mean, and how many bytes hold those.

    Texts are among the chunks, by their keywords.
    """
    chunks: dict[bytes, bytes] = {}
    data_bytes, size = 0, path.stat().st_size
    with path.open("rb") as file:
        file.seek(8)
        while len(head := file.read(8)) == 8 and head[4:] != b"IEND":
            length, name = struct.unpack(">I4s", head)
            if file.tell() + length + 4 > size:
                raise InputError("it is cut short")
            data_bytes += length * (name == b"IDAT")
            if name == b"tEXt" and length <= _LONGEST_TEXT:
                keyword, _, text = file.read(length + 4)[:-4].partition(b"\0")
                chunks |= {keyword: text} if keyword in _KEYWORDS else {}
                continue
            if name not in _OF_INTEREST:
                file.seek(length + 4, 1)
                continue
            chunks[name] = file.read(length)
            is_intact = zlib.crc32(name + chunks[name]) == int.from_bytes(file.read(4))
            if not is_intact and name in (b"IHDR", b"PLTE", b"tRNS"):
                raise InputError(f"its {name.decode()} chunk is damaged")
    if b"IHDR" not in chunks:
        raise InputError("it is cut short")
    return chunks, data_bytes


def _palette(chunks: dict[bytes, bytes]) -> Array:
    colors = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
    if not chunks.get(b"tRNS"):
        return colors
    alphas = chunks[b"tRNS"].ljust(len(colors), b"\xff")[: len(colors)]
    return np.column_stack([colors, np.frombuffer(alphas, np.uint8)])


def _transparent_value(chunk: bytes, color_type: int, depth: int) -> list[int]:
    """Its samples as they are read, if a tRNS chunk makes just one value transparent."""
    if color_type == INDEXED:
        return [chunk.index(0)] if chunk.replace(b"\xff", b"") == b"\0" else []
    if color_type not in (0, 2) or len(chunk) != 2 * _SAMPLES[color_type]:
        return []
    stretch = 255 // (2**depth - 1) if depth < 8 else 1
    return [int.from_bytes(chunk[at : at + 2]) * stretch for at in range(0, len(chunk), 2)]


def _meaning(chunks: dict[bytes, bytes]) -> Meaning:
    meaning = Meaning()
    if len(chunks.get(b"pHYs", b"")) == 9:
        x, y, in_meters = struct.unpack(">IIB", chunks[b"pHYs"])
        meaning = from_resolution(y, x, 1e6 if in_meters else None)
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        meaning = meaning.but(icc=zlib.decompressobj().decompress(packed, _LARGEST_PROFILE))
    tags = {exif.COPYRIGHT: chunks.get(b"Copyright")} | exif.parsed(chunks.get(b"eXIf"))
    return meaning.over(exif.from_tags(tags))
