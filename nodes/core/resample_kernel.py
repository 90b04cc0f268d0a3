"""Resampling, compiled. Weights of zero are skipped, so that infinity does not spread.

Each new column has weights of its own, so a row cannot be vectorized. Eight rows are therefore
woven into one, in which the eight values of a column lie together and are worked on at once.
"""

from typing import Any

import numpy as np

from flowdip import Array, jit
from flowdip.toolkit import planar

Table = tuple[Array, Array]
"""For each new row or column, the first old one that it draws on, and its weights."""

ROWS = 8


def resample(image: Array, down: Table, across: Table) -> Array:
    dtype, before, after = down[1].dtype, image.shape[2], len(across[0])
    result = np.empty((len(image), len(down[0]), after), dtype)
    lines = np.empty((ROWS, max(before, after)), dtype)
    woven = np.empty(ROWS * before, dtype), np.empty(ROWS * after, dtype)
    values = planar(image, image.dtype if image.dtype in (np.uint8, np.uint16) else dtype)
    # As the first of three axes, a small number of taps is known to the compiler.
    _resample(values, down, (across[0], across[1].T.copy()[:, None]), lines, woven, result)
    return result


@jit
def _resample(
    image: Array,
    down: Table,
    across: Table,
    lines: Array,
    woven: tuple[Array, Array],
    result: Array,
) -> None:
    (channels, height, width), (old, new) = result.shape, woven
    for channel in range(channels):
        for top in range(0, height, ROWS):
            count = min(ROWS, height - top)
            for row in range(ROWS):
                y = top + min(row, count - 1)
                _mix_rows(image[channel, down[0][y] :], down[1][y], lines[row])
            for x in range(image.shape[2]):
                for row in range(ROWS):
                    old[ROWS * x + row] = lines[row, x]
            _mix_columns(old, across, image.itemsize < 4, new)
            for x in range(width):
                for row in range(ROWS):
                    lines[row, x] = new[ROWS * x + row]
            for row in range(count):
                for x in range(width):
                    result[channel, top + row, x] = lines[row, x]


@jit
def _mix_rows(rows: Array, weights: Array, line: Array) -> None:
    weight, zero = weights[0], line.dtype.type(0)
    for x in range(rows.shape[1]):
        line[x] = weight * rows[0, x] if weight else zero
    for tap in range(1, len(weights)):
        weight = weights[tap]
        if weight:
            for x in range(rows.shape[1]):
                line[x] += weight * rows[tap, x]


@jit
def _mix_columns(old: Array, across: Table, is_finite: bool, new: Array) -> None:
    (lefts, weights), zero = across, new.dtype.type(0)
    for x in range(len(lefts)):
        upper = lower = zero, zero, zero, zero
        for tap in range(len(weights)):
            weight = weights[tap, 0, x]
            if is_finite or weight:
                # Unsigned, which spares the check for a negative index.
                column = np.uintp(ROWS * (lefts[x] + tap))
                upper = _plus(upper, weight, old, column)
                lower = _plus(lower, weight, old, column + np.uintp(4))
        for row in range(ROWS):
            new[ROWS * x + row] = (upper + lower)[row]


@jit
def _plus(sums: Any, weight: Any, values: Array, at: Any) -> Any:
    return (
        sums[0] + weight * values[at],
        sums[1] + weight * values[at + np.uintp(1)],
        sums[2] + weight * values[at + np.uintp(2)],
        sums[3] + weight * values[at + np.uintp(3)],
    )
