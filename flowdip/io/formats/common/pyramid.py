"""Reduced levels, each half the size of the one before, made a few chunks at a time."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, avoid_mark, convert, float_dtype
from flowdip.graph.types import Image
from flowdip.io.writer import Content, Encoding

_SMALLEST_SIDE = 256
_STRIP_ROWS = 64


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


def building_bytes(levels: Levels, content: Content, encoding: Encoding) -> int:
    """The memory that `build` takes: per thread, four cells, and what the codec makes of one."""
    channels, dtype = len(content.type.channels), content.type.dtype
    strip = 2 * _STRIP_ROWS * levels.cell[1] * channels * float_dtype(dtype).itemsize
    each = 10 * math.prod(levels.cell) * channels * dtype.itemsize + 6 * strip
    return _threads(encoding) * each if len(levels.sizes) > 1 else 0


def build(levels: Levels, content: Content, encoding: Encoding) -> None:
    """Fill every level but the first."""
    for level in range(1, len(levels.sizes)):
        _build_level(levels, level, content, _threads(encoding))


def _threads(encoding: Encoding) -> int:
    return min(encoding.workers, 8)


def _build_level(levels: Levels, level: int, content: Content, threads: int) -> None:
    bounds, above = Region(0, 0, *levels.sizes[level]), Region(0, 0, *levels.sizes[level - 1])
    cells = math.prod(bounds.grid(levels.cell))

    def make(number: int) -> None:
        plane, index = divmod(number, cells)
        cell = bounds.piece(levels.cell, index)
        pixels = levels.read(level - 1, plane, above.overlap(Region(*(2 * n for n in cell))))
        levels.write(level, plane, cell, halved(pixels, content))

    _for_each(make, cells * content.plane_count, threads)


def _for_each(work: Callable[[int], None], count: int, threads: int) -> None:
    """Unlike a pool's `map`, this holds nothing for the numbers that are still to come."""
    stop = threading.Event()

    def share(first: int) -> None:
        try:
            for number in range(first, count, threads):
                if stop.is_set():
                    return
                work(number)
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(share, range(threads)))
        finally:
            stop.set()


def halved(pixels: Array, content: Content) -> Array:
    """The mean of each 2 x 2, without holes and weighted by alpha. What has no mean is sampled."""
    image = content.type
    if content.palette or not isinstance(image, Image) or image.dtype.kind == "b" or image.hue:
        return pixels[::2, ::2]
    strips = (pixels[top : top + _STRIP_ROWS] for top in range(0, len(pixels), _STRIP_ROWS))
    return np.concatenate([_mean(strip, image) for strip in strips])


def _mean(pixels: Array, image: Image) -> Array:
    if pixels.shape[0] % 2 or pixels.shape[1] % 2:
        pixels = np.pad(
            pixels, [(0, pixels.shape[0] % 2), (0, pixels.shape[1] % 2), (0, 0)], "edge"
        )
    values = pixels.astype(float_dtype(pixels.dtype))
    with np.errstate(all="ignore"):
        if image.holes == "none" and not image.has_alpha:
            return convert(_sums(values) / 4, pixels.dtype)
        return _weighted_mean(values, image, pixels.dtype)


def _weighted_mean(values: Array, image: Image, dtype: np.dtype[np.generic]) -> Array:
    mark = image.nodata if image.holes == "marked" else None
    is_hole = np.isnan(values) if mark is None else np.isnan(values) | (values == mark)
    values[is_hole] = 0
    weights = (~is_hole).astype(values.dtype)
    is_empty = _sums(weights) == 0
    if image.has_alpha:
        weights[..., :-1] *= values[..., -1:]
    total = _sums(weights)
    mean = convert(_sums(values * weights) / np.where(total == 0, 1, total), dtype)
    if mark is not None and dtype.kind != "f":
        avoid_mark(mean, mark)
    if image.holes != "none":
        mean[is_empty] = np.nan if mark is None else mark
    return mean


def _sums(values: Array) -> Array:
    rows = values[::2] + values[1::2]
    sums: Array = rows[:, ::2] + rows[:, 1::2]
    return sums
