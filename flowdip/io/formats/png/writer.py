"""Writing PNG a band of rows at a time.

No one library writes 16-bit color, palettes and profiles, and the format is little more than zlib.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.png.reader import INDEXED
from flowdip.io.meaning.palettes import as_rgb
from flowdip.io.meaning.units import printed_size

_BAND_BYTES = 2**17
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_PAETH = 4


class PngWriter(GatheringWriter):
    capabilities = Capabilities(
        "PNG",
        dtypes=("uint8", "uint16"),
        spaces=("gray", "rgb"),
        stacks=False,
        palette_colors=256,
        palette_alpha=True,
        longest_side=1_000_000,  # What libpng reads.
    )

    def sink(self) -> Sink:
        row_bytes = self.content.type.width * self.content.type.pixel_bytes
        return Sink(finish_bytes=32 * (_BAND_BYTES + row_bytes), disk_bytes=2 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        with self.path.open("wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            for name, data in self._chunks(as_rgb(values[0]) if values else None):
                if data or name == b"IEND":
                    check = zlib.crc32(data, zlib.crc32(name))
                    file.writelines([len(data).to_bytes(4), name, data, check.to_bytes(4)])

    def _chunks(self, palette: Array | None) -> Iterator[tuple[bytes, bytes]]:
        image, meaning = self.content.type, self.content.meaning
        color_type = _COLOR_TYPES[len(image.channels)] if palette is None else INDEXED
        depth = 8 * image.dtype.itemsize
        yield b"IHDR", struct.pack(">IIBB3x", image.width, image.height, depth, color_type)
        if meaning.icc:
            yield b"iCCP", b"ICC profile\0\0" + zlib.compress(meaning.icc)
        per_meter = [round(1e6 / side) for side in reversed(printed_size(meaning) or ())]
        if per_meter and all(0 < each < 2**31 for each in per_meter):
            yield b"pHYs", struct.pack(">IIB", *per_meter, 1)
        if palette is not None:
            yield b"PLTE", palette[:, :3].tobytes()
            yield b"tRNS", palette[:, 3:].tobytes()
        deflate = zlib.compressobj(3)
        for rows in self._filtered_bands():
            yield b"IDAT", deflate.compress(rows.data)
        yield b"IDAT", deflate.flush()
        yield b"IEND", b""

    def _filtered_bands(self) -> Iterator[Array]:
        """Rows as PNG compresses them, each led by the number of its filter."""
        image = self.content.type
        row_bytes = image.width * image.pixel_bytes
        above = np.zeros(row_bytes, np.uint8)
        for band in image.bounds.split((max(_BAND_BYTES // row_bytes, 1), image.width)):
            pixels = self.written(0, band).astype(image.dtype.newbyteorder(">"), copy=False)
            rows = pixels.reshape(band.height, -1).view(np.uint8)
            lines = np.zeros((band.height, 1 + row_bytes), np.uint8)
            if self.content.palette:
                lines[:, 1:] = rows  # Indices that are near say nothing of each other.
            else:
                lines[:, 0], lines[:, 1:] = _PAETH, rows - _paeth(rows, above, image.pixel_bytes)
            above = rows[-1]
            yield lines


def _paeth(rows: Array, above: Array, pixel_bytes: int) -> Array:
    """Of the bytes to the left, above and at the corner, the nearest to left + above - corner."""
    known = np.zeros((len(rows) + 1, pixel_bytes + len(above)), np.int16)
    known[0, pixel_bytes:], known[1:, pixel_bytes:] = above, rows
    left, up, corner = known[1:, :-pixel_bytes], known[:-1, pixel_bytes:], known[:-1, :-pixel_bytes]
    rise, run = up - corner, left - corner
    off_left, off_up, off_corner = np.abs(rise), np.abs(run), np.abs(rise + run)
    takes_left = (off_left <= off_up) & (off_left <= off_corner)
    takes_up = ~takes_left & (off_up <= off_corner)
    predicted: Array = corner + run * takes_left + rise * takes_up
    return predicted.astype(np.uint8)
