"""JPEG XL. The decoder tells nothing before it decodes, so the header is read here."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from flowdip.errors import InputError
from flowdip.graph.geometry import Size
from flowdip.graph.numbers import Array, DType
from flowdip.graph.types import Image, image_of
from flowdip.io.choices import Choices
from flowdip.io.formats.common.alpha import divide_out_alpha
from flowdip.io.formats.common.boxes import boxes_in
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.color_codes import LINEAR, SRGB_CURVE, SRGB_PRIMARIES, from_color_codes
from flowdip.io.meaning.rasters import image_type
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location

_CODESTREAM = b"\xff\x0a"
_HEAD_BYTES = 2**16
_WORK_BYTES = 10
"""For each sample, which libjxl may hold as 32 bits twice."""
_DECODER_BYTES = 2**24
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _SPOT_COLOR, _MOSAIC = 0, 2, 5
_GRAY, _XYB, _CUSTOM, _OTHER = 1, 2, 2, 0


def open_jpegxl(location: Location, choices: Choices) -> Reader:
    path = location.local()
    with path.open("rb") as file:
        start, exif_block = _survey(file)
    header = _Header.of(_Bits(start[len(_CODESTREAM) :]))
    has_bands = header.extras not in ([], [_ALPHA])
    if has_bands and (header.colors > 1 or _ALPHA in header.extras):
        raise InputError("it has extra channels beside color or alpha. Mend: convert it to TIFF")
    channels = header.colors + len(header.extras)
    meaning, told = from_color_codes(header.primaries, header.curve, 1 if has_bands else channels)
    choices.left_out += told
    if header.has_profile and header.is_xyb:
        choices.left_out.append("it is read as linear sRGB, and not in the space of its profile")
    elif header.has_profile:
        choices.left_out.append("its ICC profile is left out, since the decoder does not give it")
    if header.is_animated:
        choices.left_out.append("only the first frame of its animation is read")
    meaning = meaning.but(
        space="bands" if has_bands else meaning.space,
        white=None if header.is_float else 2**header.bits - 1,
    ).over(exif.from_block(exif_block))
    return _JpegXlReader(path, image_type(header.size, channels, header.dtype, meaning), header)


class _JpegXlReader(WholeReader):
    def __init__(self, path: Path, image: Image, header: "_Header") -> None:
        samples = image.bounds.area * max(len(image.channels), 3)
        super().__init__(path, image, extra_bytes=_DECODER_BYTES + _WORK_BYTES * samples)
        self.orientation, self.is_premultiplied = header.orientation, header.is_premultiplied

    def decode(self, plane: int) -> Array:
        image, data = image_of(self.source.type), self.path.read_bytes()
        pixels = imagecodecs.jpegxl_decode(data, index=0, keeporientation=True, numthreads=1)
        if image.space == "bands":
            return np.moveaxis(pixels, 0, -1).copy()
        return divide_out_alpha(pixels, image.white) if self.is_premultiplied else pixels


def _survey(file: BinaryIO) -> tuple[bytes, bytes | None]:
    """The start of the codestream, and the EXIF block."""
    if (start := file.read(_HEAD_BYTES)).startswith(_CODESTREAM):
        return start, None
    start, block = b"", None
    for box in boxes_in(file):
        if box.name in (b"jxlc", b"jxlp") and len(start) < _HEAD_BYTES:
            start += box.read(file, _HEAD_BYTES)[4 if box.name == b"jxlp" else 0 :]
        elif box.name == b"Exif" or (box.name, box.read(file, 4)) == (b"brob", b"Exif"):
            data = box.read(file) if box.name == b"Exif" else _unpacked(box.read(file)[4:])
            block = data[4 + int.from_bytes(data[:4]) :]
    return start, block


def _unpacked(data: bytes) -> bytes:
    try:
        return bytes(imagecodecs.brotli_decode(data, out=2**20))
    except imagecodecs.BrotliError:
        return b""  # Damage in EXIF is no reason to refuse the picture.


class _Bits:
    """The fields of a codestream, as ISO/IEC 18181-1 codes them."""

    def __init__(self, data: bytes) -> None:
        self.number, self.left = int.from_bytes(data, "little"), 8 * len(data)

    def take(self, count: int = 1) -> int:
        if (left := self.left - count) < 0:
            raise InputError("it is cut short")
        self.number, value = divmod(self.number, 1 << count)
        self.left = left
        return value

    def coded(self, *ways: int | tuple[int, int]) -> int:
        """Two bits choose among four ways: a constant, or a start and how many bits to add."""
        way = ways[self.take(2)]
        return way if isinstance(way, int) else way[0] + self.take(way[1])

    def enum(self) -> int:
        return self.coded(0, 1, (2, 4), (18, 6))

    def size(self) -> Size:
        is_small = self.take()

        def side() -> int:
            if is_small:
                return 8 * (self.take(5) + 1)
            return self.coded((1, 9), (1, 13), (1, 18), (1, 30))

        height, ratio = side(), self.take(3)
        across, down = _RATIOS[ratio - 1]
        return height, height * across // down if ratio else side()

    def depth(self) -> tuple[bool, int]:
        """Whether samples are floats, and their bits."""
        if not self.take():
            return False, self.coded(8, 10, 12, (1, 6))
        bits = self.coded(32, 16, 24, (1, 6))
        self.take(4)
        return True, bits

    def skip_preview(self) -> None:
        in_eights = self.take()
        ways = (16, 32, (1, 5), (33, 9)) if in_eights else ((1, 6), (65, 8), (321, 10), (1345, 12))
        self.coded(*ways)
        if not self.take(3):
            self.coded(*ways)

    def skip_timing(self) -> None:
        self.coded(100, 1000, (1, 10), (1, 30))
        self.coded(1, 1001, (1, 8), (1, 10))
        self.coded(0, (0, 3), (0, 16), (0, 32))
        self.take()

    def skip_chromaticities(self, count: int) -> None:
        for _ in range(2 * count):
            self.coded((0, 19), (0, 19), (0, 20), (0, 21))


@dataclass
class _Header:
    size: Size
    orientation: int = 1
    is_animated: bool = False
    is_float: bool = False
    bits: int = 8
    colors: int = 3
    extras: list[int] = field(default_factory=list)
    """The kind of each further channel."""
    is_premultiplied: bool = False
    is_xyb: bool = True
    """Whether it is stored in the format's own color space, as lossy files are."""
    has_profile: bool = False
    primaries: int = SRGB_PRIMARIES
    curve: int = SRGB_CURVE

    @property
    def dtype(self) -> DType:
        if self.is_float:
            return np.dtype(np.float16 if self.bits == 16 else np.float32)
        if self.bits > 16:
            raise InputError(f"it has integers of {self.bits} bits, and at most 16 are decoded")
        return np.dtype(np.uint8 if self.bits <= 8 else np.uint16)

    @classmethod
    def of(cls, bits: _Bits) -> "_Header":
        header = cls(bits.size())
        if bits.take():  # All is as by default.
            return header
        if bits.take():
            header._read_presentation(bits)
        header.is_float, header.bits = bits.depth()
        bits.take()
        for _ in range(bits.coded(0, 1, (2, 4), (1, 12))):
            header.extras.append(_ALPHA if bits.take() else header._read_extra(bits))
        header.is_xyb = bool(bits.take())
        if not bits.take():
            header._read_colors(bits)
        return header

    def _read_presentation(self, bits: _Bits) -> None:
        self.orientation = 1 + bits.take(3)
        if bits.take():
            bits.size()
        if bits.take():
            bits.skip_preview()
        if bits.take():
            self.is_animated = True
            bits.skip_timing()

    def _read_extra(self, bits: _Bits) -> int:
        kind = bits.enum()
        bits.depth()
        bits.coded(0, 3, 4, (1, 3))  # By how much it is subsampled.
        bits.take(8 * bits.coded(0, (0, 4), (16, 5), (48, 10)))  # Its name.
        if kind == _ALPHA:
            self.is_premultiplied = bool(bits.take())
        elif kind == _SPOT_COLOR:
            bits.take(64)
        elif kind == _MOSAIC:
            bits.coded(1, (0, 2), (3, 4), (19, 8))
        return kind

    def _read_colors(self, bits: _Bits) -> None:
        self.has_profile, space = bool(bits.take()), bits.enum()
        self.colors = 1 if space == _GRAY else 3
        if self.has_profile or space == _XYB:
            # libjxl cannot convert to a profile by itself, and gives linear sRGB instead.
            self.curve = LINEAR if self.is_xyb else self.curve
            return
        if bits.enum() == _CUSTOM:  # The white point.
            bits.skip_chromaticities(1)
        if space != _GRAY:
            self.primaries = bits.enum()
        if self.primaries == _CUSTOM:
            self.primaries = _OTHER
            bits.skip_chromaticities(3)
        if bits.take():
            gamma = 1e7 / max(bits.take(24), 1)
            self.curve = LINEAR if gamma == 1 else SRGB_CURVE if 2.1 < gamma < 2.3 else _OTHER
        else:
            self.curve = bits.enum()
