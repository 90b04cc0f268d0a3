"""Reduced levels, each half the size of the one before, made from blocks while they are at hand.

A block gives whole cells of the first few levels. Its part of the next one is put aside as plain
pixels, and in the end the rest are made from those in the same way.
"""

import math
from pathlib import Path
from typing import Protocol

import numpy as np

from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, float_dtype
from flowdip.io.formats.common.halving import STRIP_ROWS, halved, halved_validity
from flowdip.io.formats.common.threads import for_each, thread_count
from flowdip.io.storage.files import RawFile, RawImage, create
from flowdip.io.writer import Content, Encoding

_SMALLEST_SIDE = 256
_AMPLE_BYTES = 2**23
_AMPLE_SIDE = 1024


class Levels(Protocol):
    """Where the levels are kept. Regions are whole cells, in the dtype that is stored."""

    sizes: list[Size]
    cell: Size

    def read(self, level: int, plane: int, region: Region) -> Array: ...

    def write(self, level: int, plane: int, region: Region, pixels: Array) -> None: ...


def level_sizes(size: Size, encoding: Encoding) -> list[Size]:
    sizes = [size]
    while encoding.pyramid and max(sizes[-1]) > _SMALLEST_SIDE:
        sizes.append((-(-sizes[-1][0] // 2), -(-sizes[-1][1] // 2)))
    return sizes


class Pyramid:
    """It writes the full image too, which may be the only level."""

    def __init__(self, levels: Levels, content: Content, encoding: Encoding) -> None:
        self.levels, self.content, self.threads = levels, content, thread_count(encoding)
        self.folder = Path()
        self.depth = 0
        """How many reduced levels a block gives whole cells of."""

    @property
    def ample(self) -> Size | None:
        """Blocks of this size leave little to be put aside."""
        (height, width), pixel_bytes = self.levels.cell, self.content.type.pixel_bytes
        while 4 * height * width * pixel_bytes <= _AMPLE_BYTES and height * width < _AMPLE_SIDE**2:
            height, width = 2 * height, 2 * width
        return (height, width) if self._is_reduced else None

    def granule(self, of_cells: Size) -> Size:
        """Blocks must begin on whole pixels of the next level."""
        sides = zip(of_cells, self.levels.sizes[0], strict=True)
        height, width = (
            math.lcm(n, 2) if self._is_reduced and n < side else n for n, side in sides
        )
        return height, width

    def halving_bytes(self) -> int:
        """Beside the halves of a block, which together are smaller than it."""
        raster, block = self.content.type, self._finishing_block
        strip = STRIP_ROWS * block[1] * len(raster.channels) * float_dtype(raster.dtype).itemsize
        return self._is_reduced * int(math.prod(block) * raster.pixel_bytes + 6 * strip)

    def finishing_bytes(self) -> int:
        """For each thread, a block as it is read, and what halving and the codec take."""
        block, pixel_bytes = self._finishing_block, self.content.type.pixel_bytes
        held = (2 * math.prod(block) + 10 * math.prod(self.levels.cell)) * pixel_bytes
        return self._is_reduced * self.threads * int(held + self.halving_bytes())

    def expect(self, block: Size) -> None:
        self.depth = self._depth_of(block, 0)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        self._write(range(self.depth + 1), plane, region, pixels)

    def finish(self) -> None:
        level = self.depth + 1
        while level < len(self.levels.sizes):
            level = self._finish_from(level)

    def build_beside(self, valid: Levels) -> None:
        """For a file whose mask of valid pixels comes apart from them: read both again."""
        for level in range(1, len(self.levels.sizes)):
            self._build_level(level, valid)

    @property
    def _is_reduced(self) -> bool:
        return len(self.levels.sizes) > 1

    @property
    def _finishing_block(self) -> Size:
        height, width = self.ample or self.levels.cell
        return math.lcm(height, 2), math.lcm(width, 2)

    def _depth_of(self, block: Size, level: int) -> int:
        def is_whole(depth: int) -> bool:
            axes = zip(block, self.levels.cell, self.levels.sizes[level], strict=True)
            return all(
                n >= side or n % math.lcm(cell << depth, 2 << depth) == 0 for n, cell, side in axes
            )

        return max(filter(is_whole, range(len(self.levels.sizes) - level)), default=0)

    def _write(self, whole: range, plane: int, region: Region, pixels: Array) -> None:
        """Write a region of the first of these levels, and put aside that of the one after them."""
        for level in whole:
            self.levels.write(level, plane, region, pixels)
            if level + 1 == len(self.levels.sizes):
                return
            pixels = self._halved(pixels)
            region = Region(region.top // 2, region.left // 2, *pixels.shape[:2])
        rows, path, height = self._aside(whole.stop)
        create(path, 0)
        with RawFile(path, "r+b") as file:
            rows.write(file, region.moved(plane * height, 0), pixels)

    def _halved(self, pixels: Array) -> Array:
        """A few columns at a time, so that the memory does not grow with the block."""
        step = self._finishing_block[1]
        if pixels.shape[1] <= step:
            return halved(pixels, self.content)
        parts = (pixels[:, left : left + step] for left in range(0, pixels.shape[1], step))
        return np.hstack([halved(part, self.content) for part in parts])

    def _aside(self, level: int) -> tuple[RawImage, Path, int]:
        (height, width), raster = self.levels.sizes[level], self.content.type
        rows = RawImage(0, width, len(raster.channels), raster.dtype)
        return rows, self.folder / f"level-{level}", height

    def _finish_from(self, level: int) -> int:
        block, bounds = self._finishing_block, Region(0, 0, *self.levels.sizes[level])
        whole, count = (
            range(level, level + self._depth_of(block, level) + 1),
            math.prod(bounds.grid(block)),
        )
        rows, path, height = self._aside(level)

        def make(number: int) -> None:
            plane, region = number // count, bounds.piece(block, number % count)
            with RawFile(path) as file:
                pixels = rows.read(file, region.moved(plane * height, 0))
            self._write(whole, plane, region, pixels)

        for_each(make, count * self.content.plane_count, self.threads)
        return whole.stop

    def _build_level(self, level: int, valid: Levels) -> None:
        levels, content = self.levels, self.content
        bounds, above = Region(0, 0, *levels.sizes[level]), Region(0, 0, *levels.sizes[level - 1])

        def make(number: int) -> None:
            cell = bounds.piece(levels.cell, number)
            source = above.overlap(Region(*(2 * n for n in cell)))
            pixels, is_valid = (each.read(level - 1, 0, source) for each in (levels, valid))
            valid.write(level, 0, cell, halved_validity(is_valid, content))
            levels.write(level, 0, cell, halved(pixels, content, is_valid))

        for_each(make, math.prod(bounds.grid(levels.cell)), self.threads)
