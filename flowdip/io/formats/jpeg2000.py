"""JPEG 2000. It is written without loss, unless a quality is asked for."""

import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import WholeWriter
from flowdip.io.formats.common.guards import quietly
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning

_CODESTREAM = b"\xff\x4f\xff\x51"
_CMYK = b"\x01\0\0\0\0\0\x0c"
_WORK_BYTES = 10
"""For each sample: OpenJPEG holds it as 32 bits, twice, and its coded blocks."""


class Jpeg2000Reader(WholeReader):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            boxes = _boxes_before_codestream(file, path.stat().st_size)
            right, bottom, left, top, channels, depth = struct.unpack(">4xIIII16xHB", file.read(39))
        if b"pclr" in boxes:  # The decoder applies a palette by itself.
            channels, depth = boxes[b"pclr"][2:4]
        bits, is_signed, color = depth % 128 + 1, depth >= 128, boxes.get(b"colr", b"")
        dtype = np.dtype(f"{'i' if is_signed else 'u'}{1 if bits <= 8 else 2 if bits <= 16 else 4}")
        meaning = Meaning(
            space="cmyk" if color == _CMYK else "gray" if channels < 3 else None,
            white=2 ** (bits - is_signed) - 1,
            icc=color[3:] if color[:1] in (b"\x02", b"\x03") else None,
        )
        image = image_type((bottom - top, right - left), channels, dtype, meaning)
        super().__init__(path, image, extra_bytes=_WORK_BYTES * image.bounds.area * channels)

    def decode(self, plane: int) -> Array:
        with quietly():
            return imagecodecs.jpeg2k_decode(self.path.read_bytes(), planar=False, numthreads=1)


def _boxes_before_codestream(file: BinaryIO, size: int) -> dict[bytes, bytes]:
    boxes: dict[bytes, bytes] = {}
    while (head := file.read(4)) != _CODESTREAM:
        start, length, name = file.tell() - 4, int.from_bytes(head), file.read(4)
        length = int.from_bytes(file.read(8)) if length == 1 else length or size - start
        if not name or length < 8 or start + length > size:
            raise InputError("it is cut short")
        if name in (b"pclr", b"colr"):
            boxes.setdefault(name, file.read(start + length - file.tell()))
        elif name not in (b"jp2h", b"jp2c"):
            file.seek(start + length)
    return boxes


class Jpeg2000Writer(WholeWriter):
    capabilities = Capabilities(
        "JPEG 2000", dtypes=("uint8", "uint16"), spaces=("gray", "rgb"), stacks=False
    )

    def encoder_bytes_per_pixel(self) -> int:
        return 2 * _WORK_BYTES * len(self.content.type.channels)

    def encode(self, pixels: Array, palette: Array | None) -> None:
        quality, spaces = self.encoding.quality, imagecodecs.JPEG2K.CLRSPC
        data = imagecodecs.jpeg2k_encode(
            pixels,
            # The encoder aims at a PSNR, and these are about what JPEG gives at that quality.
            level=25 + quality // 5 if quality else 0,
            reversible=not quality,
            codecformat="jp2",
            colorspace=spaces.SRGB if self.content.type.space == "rgb" else spaces.GRAY,
            planar=False,
            numthreads=1,
        )
        profile = self.content.meaning.icc
        self.path.write_bytes(_with_profile(bytes(data), profile) if profile else data)


def _with_profile(data: bytes, profile: bytes) -> bytes:
    """The file with a profile in place of its color box, which lies in its header box."""
    header, color = data.index(b"jp2h") - 4, data.index(b"colr") - 4
    header_bytes, color_bytes = (int.from_bytes(data[at : at + 4]) for at in (header, color))
    box = (11 + len(profile)).to_bytes(4) + b"colr\x02\0\0" + profile
    length = (header_bytes - color_bytes + len(box)).to_bytes(4)
    parts = data[:header], length, data[header + 4 : color], box, data[color + color_bytes :]
    return b"".join(parts)
