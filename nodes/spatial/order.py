"""Order statistics of each window that lies inside a plane, each by the fastest way there is."""

import itertools
import math

import numpy as np

from flowdip import JIT, Array
from flowdip.toolkit import Size

from . import sliding
from .windows import fold_windows, halo_of, shifted

_MOST_COMPARISONS = 650
"""Up to this many passes over a plane are cheaper than loading and running a compiled kernel."""
_OPENCV_MEDIANS = {"uint8": 255, "uint16": 5, "int16": 5, "float32": 5}
"""The widest square for each dtype."""
_STRIP_BYTES = 2**16
"""The planes that a selection keeps are cut into strips, so that all of them stay in cache."""

BYTES_PER_PIXEL = 72
HISTOGRAM_BYTES = 2**21


def select_rank(plane: Array, size: Size, rank: int) -> Array:
    """The value with this rank, from 0, in each window."""
    area = math.prod(size)
    if rank in (0, area - 1):
        return fold_windows(np.maximum if rank else np.minimum, plane, size)
    if _suits_opencv(plane.dtype.name, size, rank):
        import cv2

        reach = size[0] // 2
        return cv2.medianBlur(np.ascontiguousarray(plane), size[0])[reach:-reach, reach:-reach]
    if _comparisons(area, rank) <= _MOST_COMPARISONS:
        return _select_by_insertion(np.ascontiguousarray(plane), np.ones(size, bool), rank)
    if size[1] > size[0]:
        return select_rank(plane.T, size[::-1], rank).T

    values, levels = _as_levels(plane)
    chosen = np.empty(_inner_size(plane, size), np.uint32)
    sliding.select(levels, *_histograms(len(values)), rank, chosen)
    return np.asarray(values.take(chosen))


def selection_libraries(size: Size, rank: int) -> tuple[str, ...]:
    """What `select_rank` may import."""
    area = math.prod(size)
    is_simple = rank in (0, area - 1) or _comparisons(area, rank) <= _MOST_COMPARISONS
    return ("cv2",) * _suits_opencv("uint8", size, rank) + (JIT,) * (not is_simple)


def select_under(plane: Array, footprint: Array, rank: int) -> Array:
    """The value with this rank among those where the footprint is true."""
    if not footprint_libraries(int(footprint.sum()), rank):
        return _select_by_insertion(np.ascontiguousarray(plane), footprint, rank)
    from scipy.ndimage import rank_filter

    # SciPy compares doubles, which cannot tell all 64-bit integers apart.
    values, levels = _as_levels(plane)
    (top, _), (left, _) = halo_of(footprint.shape)
    height, width = _inner_size(plane, footprint.shape)
    chosen = rank_filter(levels, rank, footprint=footprint)[top : top + height, left : left + width]
    return np.asarray(values.take(chosen))


def footprint_libraries(area: int, rank: int) -> tuple[str, ...]:
    """What `select_under` imports."""
    return ("scipy.ndimage",) * (_comparisons(area, rank) > _MOST_COMPARISONS)


def count_up_to_center(plane: Array, size: Size) -> Array:
    """How many values in each window are at most the one at its center. NaN is above them all."""
    (top, _), (left, _) = halo_of(size)
    height, width = _inner_size(plane, size)
    centers = np.s_[top : top + height, left : left + width]
    if not counting_libraries(size):
        plane = np.ascontiguousarray(plane)
        counts = np.zeros((height, width), np.uint8)
        for neighbors in shifted(plane, size):
            counts += (neighbors <= plane[centers]).view(np.uint8)
        return counts
    if size[1] > size[0]:
        return count_up_to_center(plane.T, size[::-1]).T

    values, levels = _as_levels(plane)
    counted = np.empty((height, width), np.uint32)
    sliding.count_up_to(levels, *_histograms(len(values)), levels[centers].copy(), counted)
    return counted


def counting_libraries(size: Size) -> tuple[str, ...]:
    """What `count_up_to_center` imports."""
    return () if math.prod(size) <= np.iinfo(np.uint8).max else (JIT,)


def _suits_opencv(dtype: str, size: Size, rank: int) -> bool:
    side = size[0]
    is_median = size == (side, side) and side % 2 == 1 and rank == side * side // 2
    return is_median and side <= _OPENCV_MEDIANS.get(dtype, 0)


def _comparisons(area: int, rank: int) -> int:
    return 2 * area * min(rank + 1, area - rank)


def _inner_size(plane: Array, size: Size) -> Size:
    return plane.shape[0] - size[0] + 1, plane.shape[1] - size[1] + 1


def _select_by_insertion(plane: Array, footprint: Array, rank: int) -> Array:
    """Keep the values up to the rank in order, counting from whichever end is nearer."""
    size, from_top = footprint.shape, int(footprint.sum()) - 1 - rank
    keep, pass_on = (np.minimum, np.maximum) if rank <= from_top else (np.maximum, np.minimum)
    depth = min(rank, from_top) + 1
    result = np.empty(_inner_size(plane, size), plane.dtype)
    rows = max(_STRIP_BYTES // plane[0].nbytes, 1)
    for top in range(0, len(result), rows):
        kept: list[Array] = []
        everywhere = shifted(plane[top : top + rows + size[0] - 1], size)
        for values in itertools.compress(everywhere, footprint.flat):
            for index, held in enumerate(kept):
                kept[index], values = keep(held, values), pass_on(held, values)
            kept = [*kept, values][:depth]
        result[top : top + rows] = kept[-1]
    return result


def _as_levels(plane: Array) -> tuple[Array, Array]:
    """Values in rising order, and the index of each pixel among them."""
    if plane.dtype.kind in "iu" and plane.itemsize <= 2:
        low, high = int(plane.min()), int(plane.max())
        levels = np.subtract(plane, low, dtype=np.int32, order="C").view(np.uint32)
        return np.arange(low, high + 1).astype(plane.dtype), levels
    values, indices = np.unique(plane, return_inverse=True)
    return values, indices.reshape(plane.shape).astype(np.uint32, order="C")


def _histograms(levels: int) -> tuple[Array, Array, int]:
    shift = levels.bit_length() * 2 // 5
    groups = (levels >> shift) + 1
    return np.zeros(groups << shift, np.int32), np.zeros(groups, np.int32), shift
