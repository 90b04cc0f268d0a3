"""Writing baseline JPEG a band of rows at a time."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.banded import BandedWriter
from flowdip.io.meaning import exif
from flowdip.io.meaning.densities import DensityField
from flowdip.io.meaning.topics import Topic
from flowdip.io.meaning.units import INCH
from flowdip.io.writer import DEFAULT_QUALITY

_FULL_CHROMA_QUALITY = 90
_FRAME, _RESTART, _SCAN, _JFIF, _EXIF, _PROFILE = 0xC0, 0xD0, 0xDA, 0xE0, 0xE1, 0xE2
_INTERVAL, _END = b"\xff\xdd\0\x04", b"\xff\xd9"
_LONGEST_SEGMENT = 2**16 - 3
_PER_INCH = DensityField(INCH, 2**16 - 2)


class JpegWriter(BandedWriter):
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
    least_rows = 16

    def kept(self) -> frozenset[Topic]:
        topics = [Topic.PROFILE] + [Topic.CREDIT] * bool(self._exif)
        return _PER_INCH.kept(self.content.meaning).union(topics)

    def encode(self, band: Region, pixels: Array) -> bytes:
        import imagecodecs

        space, options = self.content.type.space, {"level": self._quality, "optimize": False}
        if space == "cmyk":  # Inverted, as Adobe's programs and all others have it.
            pixels, options = ~pixels, options | {"colorspace": "CMYK", "outcolorspace": "CMYK"}
        elif space == "rgb":
            options["subsampling"] = "420" if self._is_subsampled else "444"
        return bytes(imagecodecs.jpeg8_encode(np.ascontiguousarray(pixels), **options))

    def finish(self, values: list[Any]) -> None:
        image, side = self.content.type, 16 if self._is_subsampled else 8
        interval = self.band_rows // side * -(-image.width // side)
        with self.path.open("wb") as file:
            for number, band in enumerate(self.encoded_bands()):
                (start, *head), scan = _split(band.read())
                if number:
                    file.write(bytes([0xFF, _RESTART + (number - 1) % 8]))
                else:
                    head = [start, *self._metadata(), *(s for s in head if s[1] != _JFIF)]
                    file.write(_for_whole_image(head, image.height, interval))
                file.write(scan)
            file.write(_END)

    @property
    def _quality(self) -> Any:
        return self.encoding.quality or DEFAULT_QUALITY

    @property
    def _is_subsampled(self) -> bool:
        return bool(self.content.type.space == "rgb" and self._quality < _FULL_CHROMA_QUALITY)

    @property
    def _exif(self) -> bytes:
        block = exif.to_block(self.content.meaning) or b""
        return block if len(block) <= _LONGEST_SEGMENT else b""

    def _metadata(self) -> Iterator[bytes]:
        meaning = self.content.meaning
        per_inch = _PER_INCH.densities(meaning)
        if per_inch or self.content.type.space != "cmyk":
            density = struct.pack(">BHH2x", bool(per_inch), *(per_inch or (1, 1)))
            yield _segment(_JFIF, b"JFIF\0\1\1" + density)
        if self._exif:
            yield _segment(_EXIF, self._exif)
        profile, room = meaning.icc or b"", _LONGEST_SEGMENT - 14
        starts = range(0, len(profile), room)
        for number, start in enumerate(starts, 1):
            part = bytes([number, len(starts)]) + profile[start : start + room]
            yield _segment(_PROFILE, b"ICC_PROFILE\0" + part)


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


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
