"""The tiles of a TIFF file that is being written, from any number of tasks and in any order.

Uncompressed tiles go straight to their places in the file. Others are encoded by the task that has
them, put in a slot of a sparse spool file, and copied in order at the end. Either way the file's
bytes do not depend on the order of the work.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array, DType
from flowdip.io.formats.tiff.directory import Table
from flowdip.io.storage.files import RawFile, create

DATA_START = 2**12
BATCH_BYTES = 2**20
_TABLE_BATCH = 2**15
_LENGTH_BYTES = 8


@dataclass(frozen=True)
class Codec:
    compression: str
    predictor: int
    quality: int

    def encode(self, tile: Array) -> bytes:
        import imagecodecs

        if self.compression == "jpeg":
            return bytes(imagecodecs.jpeg8_encode(tile, level=self.quality, subsampling="420"))
        if self.predictor > 1:
            predict = (
                imagecodecs.delta_encode if self.predictor == 2 else imagecodecs.floatpred_encode
            )
            tile = predict(tile, axis=-2)
        return bytes(getattr(imagecodecs, f"{self.compression}_encode")(tile.tobytes()))

    def decode(self, data: bytearray, shape: tuple[int, ...], dtype: DType) -> Array:
        import imagecodecs

        decoded = getattr(imagecodecs, f"{self.compression}_decode")(data)
        tile: Array = np.frombuffer(decoded, dtype).reshape(shape)
        if self.predictor > 1:
            undo = imagecodecs.delta_decode if self.predictor == 2 else imagecodecs.floatpred_decode
            tile = undo(tile.copy(), axis=-2)
        return tile


@dataclass
class Tiles:
    """They are numbered by level, then by page, then row by row."""

    sizes: list[Size]
    cell: Size
    planes: int
    pages_per_plane: int
    samples: int
    dtype: DType
    codec: Codec | None
    path: Path = Path()

    @property
    def tile_bytes(self) -> int:
        return math.prod(self.cell) * self.samples * self.dtype.itemsize

    @property
    def count(self) -> int:
        return self._first(len(self.sizes), 0)

    def start(self, path: Path) -> None:
        self.path = path
        create(self._store, self._place(self.count))

    def write(self, level: int, plane: int, region: Region, pixels: Array) -> None:
        """Store whole tiles or, if they are not compressed, whole rows of tiles."""
        height, width = self.cell
        batch = height, width * max(BATCH_BYTES // self.tile_bytes, 1)
        with RawFile(self._store, "r+b") as file:
            for (page, channels), part in itertools.product(
                self._pages(plane), region.split(batch)
            ):
                tiles = self._cut(pixels[(*part.within(region), channels)])
                first = self._number(level, page, part)
                if not self.codec and part.height == height:
                    file.write(self._place(first), tiles)
                    continue
                skipped = part.top % height * self.tile_bytes // height
                for number, tile in enumerate(tiles, first):
                    if self.codec:
                        data = self.codec.encode(tile)
                        file.write(self._place(number), len(data).to_bytes(_LENGTH_BYTES) + data)
                    else:
                        file.write(self._place(number) + skipped, tile)

    def read(self, level: int, plane: int, region: Region) -> Array:
        pixels = np.empty((*region.size, self.samples * self.pages_per_plane), self.dtype)
        tile = np.empty((*self.cell, self.samples), self.dtype)
        with RawFile(self._store) as file:
            for (page, channels), part in itertools.product(
                self._pages(plane), region.split(self.cell)
            ):
                number = self._number(level, page, part)
                if self.codec:
                    tile = self.codec.decode(self._spooled(file, number), tile.shape, self.dtype)
                else:
                    file.read_into(self._place(number), tile)
                pixels[(*part.within(region), channels)] = tile[: part.height, : part.width]
        return pixels

    def pack(self, file: BinaryIO) -> int:
        """Make the file end with the last tile, and give its size."""
        if not self.codec:
            return file.truncate(self._place(self.count))
        file.seek(DATA_START)
        with RawFile(self._store) as spool, self._offsets_path.open("wb") as offsets:
            for number in range(self.count):
                offsets.write(file.tell().to_bytes(8, "little"))
                file.write(self._spooled(spool, number))
            offsets.write(file.tell().to_bytes(8, "little"))
        return file.truncate()

    def tables(self, level: int, page: int) -> tuple[Table, Table]:
        """The offsets and lengths of a page's tiles, once they are packed."""
        first, stop = self._first(level, page), self._first(level, page + 1)
        offsets = (bounds[:-1] for bounds in self._bounds(first, stop))
        lengths = (np.diff(bounds) for bounds in self._bounds(first, stop))
        return Table(stop - first, offsets), Table(stop - first, lengths)

    def _bounds(self, first: int, stop: int) -> Iterator[Array]:
        for start in range(first, stop, _TABLE_BATCH):
            count = min(_TABLE_BATCH, stop - start) + 1
            if self.codec:
                yield np.fromfile(self._offsets_path, "<u8", count, offset=8 * start)
            else:
                yield DATA_START + self.tile_bytes * np.arange(start, start + count, dtype=np.int64)

    def _cut(self, pixels: Array) -> Array:
        """A part of one row of tiles, as (tile, y, x, channel)."""
        height, width = self.cell
        short = height - pixels.shape[0] if self.codec else 0, -pixels.shape[1] % width
        if any(short):
            # JPEG would ring at a step to black.
            pixels = np.pad(pixels, [(0, short[0]), (0, short[1]), (0, 0)], "edge")
        tiles = pixels.reshape(pixels.shape[0], -1, width, self.samples).swapaxes(0, 1)
        return np.ascontiguousarray(tiles, self.dtype)

    def _pages(self, plane: int) -> Iterator[tuple[int, slice]]:
        for index in range(self.pages_per_plane):
            channels = slice(index * self.samples, (index + 1) * self.samples)
            yield plane * self.pages_per_plane + index, channels

    def _grid(self, level: int) -> Size:
        return -(-self.sizes[level][0] // self.cell[0]), -(-self.sizes[level][1] // self.cell[1])

    def _first(self, level: int, page: int) -> int:
        before = sum(math.prod(self._grid(each)) for each in range(level))
        own = page and page * math.prod(self._grid(level))
        return before * self.planes * self.pages_per_plane + own

    def _number(self, level: int, page: int, part: Region) -> int:
        row, column = part.top // self.cell[0], part.left // self.cell[1]
        return self._first(level, page) + row * self._grid(level)[1] + column

    def _place(self, number: int) -> int:
        if not self.codec:
            return DATA_START + number * self.tile_bytes
        # LZW and JPEG can make noise half as large again.
        return number * round_up(2 * self.tile_bytes + 2**10, 2**12)

    def _spooled(self, spool: RawFile, number: int) -> bytearray:
        length = int.from_bytes(spool.read(self._place(number), _LENGTH_BYTES))
        return spool.read(self._place(number) + _LENGTH_BYTES, length)

    @property
    def _store(self) -> Path:
        return self.path.with_name("tiles") if self.codec else self.path

    @property
    def _offsets_path(self) -> Path:
        return self.path.with_name("offsets")
