"""How the pages of a TIFF file are cut into segments, which are tiles or strips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, DType
from flowdip.io.writer import as_stored


@dataclass(frozen=True)
class Grid:
    """Segments are numbered by level, then by page, then row by row."""

    sizes: list[Size]
    """That of each level. In strips there is only one."""
    cell: Size
    is_striped: bool
    planes: int
    pages_per_plane: int
    samples: int
    """How many channels a page holds."""
    dtype: DType
    """bool stands for one bit a pixel."""

    @property
    def bits(self) -> int:
        return 1 if self.dtype.kind == "b" else 8 * self.dtype.itemsize

    @property
    def pages(self) -> int:
        return self.planes * self.pages_per_plane

    @property
    def count(self) -> int:
        return self._first(len(self.sizes), 0)

    @property
    def nbytes(self) -> int:
        return int(self.place(self.count))

    @property
    def row_bytes(self) -> int:
        return self.bytes_of(self.cell[1])

    @property
    def cell_bytes(self) -> int:
        """The memory that the pixels of a segment take."""
        return math.prod(self.cell) * self.samples * self.dtype.itemsize

    def bytes_of(self, width: int) -> int:
        """The room that this many pixels of a row take in the file."""
        return -(-width * self.samples * self.bits // 8)

    def place(self, number: Any) -> Any:
        """Where one or more segments start, if all follow each other uncompressed."""
        if not self.is_striped:
            return number * self.cell[0] * self.row_bytes
        # Unlike a tile, the last strip of a page ends with the image.
        page, strip = divmod(number, self._shape(0)[0])
        return (page * self.sizes[0][0] + strip * self.cell[0]) * self.row_bytes

    def numbers(self, level: int, page: int | None = None) -> range:
        """Those of a level's segments, on one page or on all."""
        first, stop = (0, self.pages) if page is None else (page, page + 1)
        return range(self._first(level, first), self._first(level, stop))

    def number(self, level: int, page: int, part: Region) -> int:
        """That of the segment in which a region starts."""
        row, column = part.top // self.cell[0], part.left // self.cell[1]
        return self._first(level, page) + row * self._shape(level)[1] + column

    def pages_of(self, plane: int) -> Iterator[tuple[int, slice]]:
        """The pages of a plane, each with the channels that it holds."""
        for index in range(self.pages_per_plane):
            channels = slice(index * self.samples, (index + 1) * self.samples)
            yield plane * self.pages_per_plane + index, channels

    def cut(self, pixels: Array, height: int) -> Array:
        """Pixels from one row of segments as (segment, y, x, sample), padded to this height."""
        short = height - pixels.shape[0], -pixels.shape[1] % self.cell[1]
        if any(short):
            # JPEG would ring at a step to black.
            pixels = np.pad(pixels, [(0, short[0]), (0, short[1]), (0, 0)], "edge")
        return self.stored(pixels.reshape(height, -1, self.cell[1], self.samples).swapaxes(0, 1))

    def stored(self, pixels: Array) -> Array:
        """Rows of pixels as the file has them."""
        if self.bits == 1:
            return np.ascontiguousarray(np.packbits(pixels, axis=-2))
        return np.ascontiguousarray(as_stored(pixels), self.dtype)

    def rows_in(self, data: bytes | bytearray) -> Array:
        """The bytes of an uncompressed segment, in the shape that `stored` gives."""
        if self.bits == 1:
            return np.frombuffer(data, np.uint8).reshape(-1, self.row_bytes, 1)
        return np.frombuffer(data, self.dtype).reshape(-1, self.cell[1], self.samples)

    def _shape(self, level: int) -> Size:
        return Region(0, 0, *self.sizes[level]).grid(self.cell)

    def _first(self, level: int, page: int) -> int:
        before = sum(math.prod(self._shape(each)) for each in range(level))
        return before * self.pages + (page and page * math.prod(self._shape(level)))
