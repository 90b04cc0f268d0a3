"""Resampling, a row at a time. Weights of zero are skipped, so that infinity does not spread."""

from typing import Any

import numpy as np

from flowdip import Array, jit


@jit
def _along(line: Array, start: int, step: int, across: Array, x: int) -> Any:
    total = np.float32(0)
    for tap in range(across.shape[1]):
        weight = across[x, tap]
        if weight:
            # Unsigned, which spares the check for a negative index.
            total += weight * line[np.uintp(start + step * tap)]
    return total


@jit
def _along_three(line: Array, start: int, step: int, first: Any, second: Any, third: Any) -> Any:
    a, b, c = line[np.uintp(start)], line[np.uintp(start + step)], line[np.uintp(start + 2 * step)]
    return first * a + second * b + third * c


@jit
def resample(
    rows: Array, tops: Array, down: Array, lefts: Array, across: Array, result: Array
) -> None:
    """From (y, x · channel) to (channel, y, x).

    New row y is the old ones from tops[y] on, with the weights down[y]; and so for columns.
    """
    channels, taps = len(result), across.shape[1]
    line = np.empty(rows.shape[1] + 2 * channels, result.dtype)
    # The usual case: bytes, which are finite, resampled linearly to about their size.
    is_short = rows.itemsize == 1 and 2 <= taps <= 3
    for y in range(len(tops)):
        line[:] = 0
        for tap in range(down.shape[1]):
            row, weight = rows[tops[y] + tap], down[y, tap]
            if weight:
                for i in range(len(row)):
                    line[i] += weight * row[i]
        if is_short and channels == 3:
            red, green, blue = result[0, y], result[1, y], result[2, y]
            for x in range(len(lefts)):
                start, first, second = 3 * lefts[x], across[x, 0], across[x, 1]
                third = across[x, 2] if taps == 3 else np.float32(0)
                red[x] = _along_three(line, start, 3, first, second, third)
                green[x] = _along_three(line, start + 1, 3, first, second, third)
                blue[x] = _along_three(line, start + 2, 3, first, second, third)
            continue
        for channel in range(channels):
            target = result[channel, y]
            for x in range(len(lefts)):
                target[x] = _along(line, channels * lefts[x] + channel, channels, across, x)
