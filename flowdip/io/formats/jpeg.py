"""JPEG: baseline and progressive; gray, YCbCr, CMYK and YCCK."""

import contextlib
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np
from PIL import Image as Pillow
from PIL.JpegImagePlugin import JpegImageFile
from PIL.MpoImagePlugin import MpoImageFile

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.formats.common import vips
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.common.pillow import StillReader, type_of
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.densities import DensityField
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.topics import Topic
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.writer import DEFAULT_QUALITY

_MOST_PIXELS_PER_BYTE = 8 * 64
"""Each block of 8 x 8 takes at least one bit."""
_FULL_CHROMA_QUALITY = 90
_BAND_PIXELS = 2**20
_FRAME, _RESTART, _SCAN = 0xC0, 0xD0, 0xDA
_INTERVAL, _END, _DEFLATED = b"\xff\xdd\0\x04", b"\xff\xd9", b"\x78"
_LONGEST_SEGMENT = 2**16 - 3
_PER_INCH = DensityField(INCH, 2**16 - 2)
_FRAME_INDEX, _AUXILIARY = 0xB002, rb"(?i)gain-?map|auxiliary"


def open_jpeg(location: Location, choices: Choices) -> Reader:
    path = location.local()
    with JpegImageFile(path) as jpeg:
        require_room(path.stat().st_size, jpeg.width * jpeg.height, _MOST_PIXELS_PER_BYTE)
        if "mp" in jpeg.info and (frame := _chosen_frame(path, choices)):
            with MpoImageFile(path) as several:
                several.seek(frame)
                extra_bytes = 6 * several.width * several.height  # It may be progressive.
                meaning = _resolution(several)
                return StillReader(path, several, meaning=meaning, extra_bytes=extra_bytes)
        reader = _reader(path, jpeg)
    reader.holes = _MaskReader.if_present(path, reader.source.type.size)
    return reader


def _reader(path: Path, jpeg: Any) -> Reader:
    meaning = _resolution(jpeg)
    image = type_of(jpeg, jpeg.mode, meaning)
    if jpeg.info.get("progressive"):
        # No decoder can give a row before it holds the coefficients of all.
        return StillReader(path, jpeg, meaning=meaning, extra_bytes=2 * image.nbytes)
    if not vips.should_stream(image):
        return StillReader(path, jpeg, meaning=meaning, remedy=vips.REMEDY)
    reader = vips.VipsReader(path, "jpegload", image)
    reader.orientation = exif.orientation(exif.parsed(jpeg.info.get("exif")))
    return reader


def _resolution(jpeg: Any) -> Meaning:
    """Not from Pillow's `dpi`, which is 72 for a file that states none."""
    if unit := {1: INCH, 2: 1e4}.get(jpeg.info.get("jfif_unit")):
        x, y = jpeg.info["jfif_density"]
        return from_resolution(y, x, unit)
    return exif.resolution(exif.parsed(jpeg.info.get("exif")))


def _chosen_frame(path: Path, choices: Choices) -> int:
    """Of an MPO file. Previews and the maps that phones add to a photograph do not count."""
    pictures = {}
    # Editors copy the index of frames without the frames, which is no fault of the picture.
    with contextlib.suppress(Exception), MpoImageFile(path) as mpo:
        mode = mpo.mode
        for frame, entry in enumerate(cast(Any, mpo).mpinfo[_FRAME_INDEX]):
            mpo.seek(frame)
            is_map = mpo.mode != mode or re.search(_AUXILIARY, mpo.info.get("xmp", b""))
            if not frame or not (is_map or "Thumbnail" in entry["Attribute"]["MPType"]):
                pictures[frame] = f"{mpo.height} x {mpo.width}"
    if not pictures:
        return 0
    return list(pictures)[choices.pick("series", [*pictures.values()], numbered=True, tell=True)]


class _MaskReader(SequentialReader):
    """GDAL appends a deflated bit for each pixel, and then the length of the JPEG itself."""

    def __init__(self, path: Path, size: Size, offset: int) -> None:
        self.offset = offset
        super().__init__(path, Image.plain(size, 1, bool), decoder_bytes=4 * _BAND_PIXELS)

    @classmethod
    def if_present(cls, path: Path, size: Size) -> Reader | None:
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            offset = int.from_bytes(file.read(), "little")
            file.seek(max(offset - len(_END), 0))
            return cls(path, size, offset) if file.read(3) == _END + _DEFLATED else None

    def bands(self) -> Iterator[Array]:
        image, inflate = self.source.type, zlib.decompressobj()
        with self.path.open("rb") as file:
            file.seek(self.offset)
            # Rows are not padded, so it takes eight of them to end on a whole byte.
            for band in image.bounds.split((8, image.width)):
                data = b""
                while missing := -(-band.area // 8) - len(data):
                    packed = inflate.unconsumed_tail or file.read(2**16)
                    data += (more := inflate.decompress(packed, missing))
                    if (inflate.eof and not more) or not (packed or more):
                        raise EOFError("its mask is cut short")
                bits = np.unpackbits(np.frombuffer(data, "u1"), count=band.area, bitorder="little")
                yield bits.reshape(*band.size, 1) == 0


class JpegWriter(GatheringWriter):
    """Encodes bands of rows one by one, and joins them as the restart intervals of one scan.

    With the standard tables, that gives the pixels which encoding all at once would.
    """

    capabilities = Capabilities(
        "JPEG",
        dtypes=("uint8",),
        spaces=("gray", "rgb", "cmyk"),
        alpha=False,
        stacks=False,
        longest_side=65500,
    )

    def kept(self) -> frozenset[Topic]:
        has_credit = "exif" in self._metadata()
        topics = [Topic.PROFILE] + [Topic.CREDIT] * has_credit
        return _PER_INCH.kept(self.content.meaning).union(topics)

    def sink(self) -> Sink:
        return Sink(finish_bytes=16 * _BAND_PIXELS, disk_bytes=2 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        image, quality = self.content.type, self.encoding.quality or DEFAULT_QUALITY
        is_subsampled = image.space == "rgb" and quality < _FULL_CHROMA_QUALITY
        options = {"quality": quality, "subsampling": "4:2:0" if is_subsampled else "4:4:4"}
        side = 16 if is_subsampled else 8
        across = -(-image.width // side)
        down = _BAND_PIXELS // (across * side * side)
        with self.path.open("wb") as file:
            for number, band in enumerate(image.bounds.split((down * side, image.width))):
                described = {} if number else self._metadata()
                head, scan = _split(self._encoded(band, options | described))
                if number:
                    file.write(bytes([0xFF, _RESTART + (number - 1) % 8]))
                else:
                    file.write(_for_whole_image(head, image.height, down * across))
                file.write(scan)
            file.write(_END)

    def _metadata(self) -> dict[str, Any]:
        """As Pillow's encoder takes it."""
        meaning = self.content.meaning
        block = exif.to_block(meaning) or b""
        options = {
            "icc_profile": meaning.icc,
            "dpi": _PER_INCH.densities(meaning),
            "exif": len(block) <= _LONGEST_SEGMENT and block,
        }
        return {name: value for name, value in options.items() if value}

    def _encoded(self, band: Region, options: dict[str, Any]) -> bytes:
        mode = {"gray": "L", "rgb": "RGB", "cmyk": "CMYK"}[self.content.type.space]
        picture = Pillow.frombytes(mode, (band.width, band.height), self.written(0, band))
        picture.save(encoded := io.BytesIO(), "JPEG", **options)
        return encoded.getvalue()


def _split(jpeg: bytes) -> tuple[list[bytes], bytes]:
    """The segments up to and with the header of the scan, and the scan's own data."""
    head, start = [jpeg[:2]], 2
    while head[-1][1] != _SCAN:
        stop = start + 2 + int.from_bytes(jpeg[start + 2 : start + 4])
        head.append(jpeg[start:stop])
        start = stop
    return head, jpeg[start : -len(_END)]


def _for_whole_image(head: list[bytes], height: int, interval: int) -> bytes:
    head = [s[:5] + height.to_bytes(2) + s[7:] if s[1] == _FRAME else s for s in head]
    return b"".join([*head[:-1], _INTERVAL + interval.to_bytes(2), head[-1]])
