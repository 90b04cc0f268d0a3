"""JPEG: baseline and progressive; gray, YCbCr, CMYK and YCCK."""

import io
from pathlib import Path
from typing import Any

from PIL import Image as Pillow
from PIL.JpegImagePlugin import JpegImageFile

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region
from flowdip.io.formats.common import vips
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.common.pillow import StillReader, save_options, type_of
from flowdip.io.meaning import exif
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.io.reader import Reader
from flowdip.io.writer import DEFAULT_QUALITY

_MOST_PIXELS_PER_BYTE = 8 * 64
"""Each block of 8 x 8 takes at least one bit."""
_FULL_CHROMA_QUALITY = 90
_BAND_PIXELS = 2**20
_FRAME, _RESTART, _SCAN = 0xC0, 0xD0, 0xDA
_INTERVAL, _END = b"\xff\xdd\0\x04", b"\xff\xd9"


def open_jpeg(path: Path) -> Reader:
    with JpegImageFile(path) as jpeg:
        require_room(path.stat().st_size, jpeg.width * jpeg.height, _MOST_PIXELS_PER_BYTE)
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
    if unit := {1: INCH, 2: 1e4}.get(jpeg.info.get("jfif_unit")):
        x, y = jpeg.info["jfif_density"]
    else:
        unit, (x, y) = INCH, jpeg.info.get("dpi", (0, 0))
    return from_resolution(y, x, unit)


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
                described = {} if number else save_options(self.content)
                head, scan = _split(self._encoded(band, options | described))
                if number:
                    file.write(bytes([0xFF, _RESTART + (number - 1) % 8]))
                else:
                    file.write(_for_whole_image(head, image.height, down * across))
                file.write(scan)
            file.write(_END)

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
