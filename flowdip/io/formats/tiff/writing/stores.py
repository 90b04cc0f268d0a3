"""Where segments are put while any number of tasks write them, in any order.

Each has a place of its own that follows from its number, so the finished file's bytes do not depend
on the order of the work, and a resumed run finds what a killed one wrote.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from flowdip.graph.endpoints import Sink
from flowdip.graph.geometry import Region, round_up
from flowdip.graph.numbers import Array
from flowdip.io.formats.tiff.writing.codec import Codec
from flowdip.io.formats.tiff.writing.grid import Grid
from flowdip.io.storage.files import RawFile, RawImage, create

_BATCH_BYTES = 2**20
_LENGTH_BYTES = 8
_SHORTEST_RUN = 1024
"""Rows of strips are written one call each, so in parts of no fewer pixels than this."""


class Store(ABC):
    """The segments of one grid. It serves as the `Levels` of a pyramid."""

    def __init__(self, grid: Grid, codec: Codec | None) -> None:
        self.grid, self.codec = grid, codec
        self.sizes, self.cell = grid.sizes, grid.cell
        self.path, self.offset = Path(), 0

    @property
    def working_bytes(self) -> int:
        """The memory that one thread takes to write or compress segments."""
        is_by_rows = self.grid.is_striped and not self.codec
        return 3 * _BATCH_BYTES + (0 if is_by_rows else 6 * self.grid.cell_bytes)

    def start(self, path: Path, offset: int = 0) -> None:
        self.path, self.offset = path, offset
        create(path, self._place(self.grid.count))

    @abstractmethod
    def sink(self) -> Sink: ...

    def write(self, level: int, plane: int, region: Region, pixels: Array) -> None:
        """Store whole granules of the sink."""
        with RawFile(self.path, "r+b") as file:
            for page, channels in self.grid.pages_of(plane):
                for part in self._batches(region):
                    self._put(file, level, page, part, pixels[(*part.within(region), channels)])

    def read(self, level: int, plane: int, region: Region) -> Array:
        """The pixels of whole segments."""
        grid = self.grid
        pixels = np.empty((*region.size, grid.samples * grid.pages_per_plane), grid.dtype)
        with RawFile(self.path) as file:
            for (page, channels), part in itertools.product(
                grid.pages_of(plane), region.split(grid.cell)
            ):
                rows = self._rows(file, grid.number(level, page, part))
                rows = np.unpackbits(rows, axis=1) if grid.bits == 1 else rows
                pixels[(*part.within(region), channels)] = rows[: part.height, : part.width]
        return pixels

    @abstractmethod
    def finished(self, numbers: range, threads: int) -> Iterator[bytes | bytearray]:
        """These segments, as the TIFF file is to have them."""

    def _batches(self, region: Region) -> Iterator[Region]:
        height, width = self.cell
        return region.split((height, width * max(_BATCH_BYTES // self.grid.cell_bytes, 1)))

    @abstractmethod
    def _place(self, number: int) -> int: ...

    @abstractmethod
    def _put(self, file: RawFile, level: int, page: int, part: Region, pixels: Array) -> None: ...

    @abstractmethod
    def _rows(self, file: RawFile, number: int) -> Array: ...


class RawStore(Store):
    """Uncompressed segments, one after another, which may be written a row at a time.

    If it has a codec, they are compressed only when they are copied into the TIFF file.
    """

    def sink(self) -> Sink:
        granule = 1, _SHORTEST_RUN if self.grid.is_striped else self.cell[1]
        ample = (1, self.cell[1]) if self.grid.is_striped else None
        return Sink(granule, self.working_bytes, disk_bytes=self.grid.nbytes, ample=ample)

    def finished(self, numbers: range, threads: int) -> Iterator[bytes | bytearray]:
        with RawFile(self.path) as file, ThreadPoolExecutor(threads) as pool:
            if not self.codec:
                yield from (self._bytes(file, number) for number in numbers)
                return
            step = threads * max(_BATCH_BYTES // self.grid.cell_bytes, 1)
            for first in range(0, len(numbers), step):
                batch = [self._rows(file, number) for number in numbers[first : first + step]]
                yield from pool.map(self.codec.encode, batch)

    def _batches(self, region: Region) -> Iterator[Region]:
        if not self.grid.is_striped:
            return super()._batches(region)
        pixels = _BATCH_BYTES // (self.grid.samples * self.grid.dtype.itemsize)
        return region.split((max(pixels // region.width, 1), round_up(pixels, _SHORTEST_RUN)))

    def _place(self, number: int) -> int:
        return self.offset + int(self.grid.place(number))

    def _put(self, file: RawFile, level: int, page: int, part: Region, pixels: Array) -> None:
        grid = self.grid
        first = grid.number(level, page, part)
        skipped = part.top % self.cell[0] * grid.row_bytes
        if grid.is_striped:
            rows = grid.stored(pixels).view(np.uint8).reshape(part.height, -1)
            strips = RawImage(self._place(first) + skipped, grid.row_bytes, 1, rows.dtype)
            strips.write(file, Region(0, grid.bytes_of(part.left), *rows.shape), rows)
        elif part.height == self.cell[0]:
            file.write(self._place(first), grid.cut(pixels, part.height))
        else:
            for number, rows in enumerate(grid.cut(pixels, part.height), first):
                file.write(self._place(number) + skipped, rows)

    def _rows(self, file: RawFile, number: int) -> Array:
        return self.grid.rows_in(self._bytes(file, number))

    def _bytes(self, file: RawFile, number: int) -> bytearray:
        start = self._place(number)
        return file.read(start, self._place(number + 1) - start)


class CompressedStore(Store):
    """Segments that the task which has them compresses, each in a slot of a sparse file."""

    codec: Codec

    def sink(self) -> Sink:
        # Their size is not known beforehand, so a full disk is reported when it comes.
        return Sink(self.cell, self.working_bytes)

    def finished(self, numbers: range, threads: int) -> Iterator[bytes | bytearray]:
        with RawFile(self.path) as file:
            yield from (self._bytes(file, number) for number in numbers)

    def _place(self, number: int) -> int:
        # LZW and JPEG can make noise half as large again.
        return number * round_up(2 * self.grid.cell_bytes + 2**10, 2**12)

    def _put(self, file: RawFile, level: int, page: int, part: Region, pixels: Array) -> None:
        segments = self.grid.cut(pixels, part.height if self.grid.is_striped else self.cell[0])
        for number, rows in enumerate(segments, self.grid.number(level, page, part)):
            data = self.codec.encode(rows)
            file.write(self._place(number), len(data).to_bytes(_LENGTH_BYTES) + data)

    def _rows(self, file: RawFile, number: int) -> Array:
        rows = self.grid.rows_in(self.codec.decompress(self._bytes(file, number)))
        return self.codec.undo_predictor(rows)

    def _bytes(self, file: RawFile, number: int) -> bytearray:
        length = int.from_bytes(file.read(self._place(number), _LENGTH_BYTES))
        return file.read(self._place(number) + _LENGTH_BYTES, length)
