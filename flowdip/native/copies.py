"""Loops over the pixels of (channel, y, x), several times as fast as NumPy's and with its results.

They are compiled ones only where that is loaded already. The planner sees to it for large runs.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowdip.native.kernel import JIT, jit

Array = NDArray[Any]

FEW_SAMPLES = 2**16
"""Smaller arrays are left to NumPy."""
_COMMON = frozenset(map(np.dtype, ("uint8", "uint16", "float32")))
_SAME_SIZE = {1: np.uint8, 2: np.uint16, 4: np.float32, 8: np.float64}
_SQUARE = 16


def suits_kernels(*arrays: Array) -> bool:
    is_common = all(each.ndim == 3 and each.dtype in _COMMON for each in arrays)
    return is_common and arrays[0].size >= FEW_SAMPLES and JIT in sys.modules


def copy(source: Array, target: Array) -> None:
    """Between layouts, or to a dtype that holds every value."""
    if source.dtype == target.dtype and np.argmin(source.strides) == np.argmin(target.strides):
        target[...] = source
    elif suits_kernels(source, target):
        _copy(source, target)
    else:
        # Channel by channel, since NumPy's inner loop might otherwise be only a pixel long.
        for plane, place in zip(source, target, strict=True):
            place[...] = plane


def transpose(source: Array, target: Array) -> None:
    """Swap the last two of four axes."""
    if source.size >= FEW_SAMPLES and JIT in sys.modules and source.itemsize in _SAME_SIZE:
        plain = _SAME_SIZE[source.itemsize]
        _transpose(source.view(plain), target.view(plain))
    else:
        target[...] = source.swapaxes(2, 3)


def look_up(indices: Array, table: Array, target: Array) -> None:
    """`table` has a row for each channel of `target`, with an entry for every possible index."""
    plain = _SAME_SIZE.get(table.itemsize, table.dtype)
    indices = np.broadcast_to(indices, target.shape)
    if suits_kernels(indices, target.view(plain)):
        _look_up(indices, table.view(plain), target.view(plain))
        return
    for plane, row, place in zip(indices, table, target, strict=True):
        row.take(plane, out=place, mode="clip")


@jit
def round_into(source: Array, target: Array, low: int, high: int) -> None:
    """To the nearest from `low` to `high`, and NaN to 0."""
    for y in range(source.shape[1]):
        for x in range(source.shape[2]):
            for channel in range(len(source)):
                value = source[channel, y, x]
                value = value if value == value else np.float32(0)
                value = value if value > np.float32(low) else np.float32(low)
                value = value if value < np.float32(high) else np.float32(high)
                target[channel, y, x] = np.int32(np.rint(value))


@jit
def _copy(source: Array, target: Array) -> None:
    for y in range(source.shape[1]):
        for x in range(source.shape[2]):
            for channel in range(len(source)):
                target[channel, y, x] = source[channel, y, x]


@jit
def _look_up(indices: Array, table: Array, target: Array) -> None:
    for y in range(target.shape[1]):
        for channel in range(len(target)):
            for x in range(target.shape[2]):
                target[channel, y, x] = table[channel, indices[channel, y, x]]


@jit
def _transpose(source: Array, target: Array) -> None:
    height, width = source.shape[2:]
    for outer in np.ndindex(source.shape[:2]):
        for top in range(0, height, _SQUARE):
            rows, columns = source[outer][top:], target[outer][:, top:]
            for x in range(width):
                for y in range(min(_SQUARE, height - top)):
                    columns[x, y] = rows[y, x]


@jit
def halve(source: Array, target: Array) -> None:
    """The mean of each 2 x 2 of unsigned integers, with ties to even."""
    for y in range(target.shape[1]):
        for x in range(target.shape[2]):
            for channel in range(len(target)):
                upper = np.int32(source[channel, 2 * y, 2 * x]) + source[channel, 2 * y, 2 * x + 1]
                lower = (
                    np.int32(source[channel, 2 * y + 1, 2 * x])
                    + source[channel, 2 * y + 1, 2 * x + 1]
                )
                total = np.int32(upper + lower)
                target[channel, y, x] = (total + 1 + (total >> 2 & 1)) >> 2


@jit
def subtract_paeth(rows: Array, step: int, target: Array) -> None:
    """PNG's filter on each row of bytes but the first, from the second pixel of `step` bytes on."""
    for y in range(1, len(rows)):
        row, above, differences = rows[y], rows[y - 1], target[y - 1]
        for x in range(len(row) - step):
            here = np.uintp(x + step)
            left, up, corner = np.int16(row[x]), np.int16(above[here]), np.int16(above[x])
            rise, run = np.int16(up - corner), np.int16(left - corner)
            off_left, off_up, off_corner = abs(rise), abs(run), abs(np.int16(rise + run))
            takes_left = (off_left <= off_up) & (off_left <= off_corner)
            differences[here] = row[here] - (
                left if takes_left else up if off_up <= off_corner else corner
            )
