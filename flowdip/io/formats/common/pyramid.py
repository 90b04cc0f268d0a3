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
    return thread_count(encoding) * each if len(levels.sizes) > 1 else 0


def build(
    levels: Levels, content: Content, encoding: Encoding, valid: Levels | None = None
) -> None:
    """Fill every level but the first, also of `valid`: a mask that is false at the holes."""
    for level in range(1, len(levels.sizes)):
        _build_level(levels, valid, level, content, thread_count(encoding))


def thread_count(encoding: Encoding) -> int:
    """How many threads complete a file."""
    return min(encoding.workers, 8)


def _build_level(
    levels: Levels, valid: Levels | None, level: int, content: Content, threads: int
) -> None:
    bounds, above = Region(0, 0, *levels.sizes[level]), Region(0, 0, *levels.sizes[level - 1])
    cells = math.prod(bounds.grid(levels.cell))

    def make(number: int) -> None:
        plane, index = divmod(number, cells)
        cell = bounds.piece(levels.cell, index)
        source = above.overlap(Region(*(2 * n for n in cell)))
        pixels, is_valid = levels.read(level - 1, plane, source), None
        if valid:
            is_valid = valid.read(level - 1, plane, source)
            valid.write(level, plane, cell, _halved_validity(is_valid, content))
        levels.write(level, plane, cell, halved(pixels, content, is_valid))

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


def halved(pixels: Array, content: Content, is_valid: Array | None = None) -> Array:
    """The mean of each 2 x 2, without holes and weighted by alpha. What has no mean is sampled."""
    if not _has_mean(content):
        return pixels[::2, ::2]
    strips = (slice(top, top + _STRIP_ROWS) for top in range(0, len(pixels), _STRIP_ROWS))
    means = (
        _mean(pixels[rows], content.type, None if is_valid is None else is_valid[rows])
        for rows in strips
    )
    return np.concatenate(list(means))


def _has_mean(content: Content) -> bool:
    image = content.type
    if content.palette or not isinstance(image, Image):
        return False
    return not (image.dtype.kind == "b" or image.hue or image.values == "classes")


def _halved_validity(is_valid: Array, content: Content) -> Array:
    """A mean is valid if any of its pixels is, and a sample if the one that it took is."""
    return _sums(_evened(is_valid)) if _has_mean(content) else is_valid[::2, ::2]


def _evened(pixels: Array) -> Array:
    """With the last row and column repeated, where there is an odd number of them."""
    odd = pixels.shape[0] % 2, pixels.shape[1] % 2
    return np.pad(pixels, [(0, odd[0]), (0, odd[1]), (0, 0)], "edge") if any(odd) else pixels


def _mean(pixels: Array, image: Image, is_valid: Array | None) -> Array:
    values = _evened(pixels).astype(float_dtype(pixels.dtype))
    if is_valid is not None:
        np.copyto(values, np.nan, where=~_evened(is_valid))
    with np.errstate(all="ignore"):
        if image.holes == "none" and not image.has_alpha and is_valid is None:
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
