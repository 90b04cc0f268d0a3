"""Resampling along both axes, a few rows at a time so that they stay in the nearest cache."""

import numpy as np

from flowdip import Array, jit

ROWS = 4
"""Rows that share the look-up of each weight. The result's height is a multiple of this."""


@jit
def resample(
    source: Array, tops: Array, down: Array, lefts: Array, across: Array, result: Array
) -> None:
    """From (y, x·channel) into (channel, y, x), given each axis's first pixels and weights."""
    channels, height, _ = result.shape
    mixed = np.empty((ROWS, source.shape[1]), result.dtype)
    for top in range(0, height, ROWS):
        for row in range(ROWS):
            y = min(top + row, len(tops) - 1)
            _mix_rows(source, tops[y], down[y], mixed[row])
        for channel in range(channels):
            _mix_columns(mixed, channel, channels, lefts, across, result[channel], top)


@jit
def _mix_rows(source: Array, top: int, weights: Array, mixed: Array) -> None:
    weight, line = weights[0], source[top]
    for x in range(len(mixed)):
        mixed[x] = weight * line[x]
    for tap in range(1, len(weights)):
        weight, line = weights[tap], source[top + tap]
        if weight != 0:
            for x in range(len(mixed)):
                mixed[x] += weight * line[x]


@jit
def _mix_columns(
    mixed: Array, channel: int, step: int, lefts: Array, weights: Array, result: Array, top: int
) -> None:
    a, b, c, d = mixed[0], mixed[1], mixed[2], mixed[3]
    to_a, to_b, to_c, to_d = result[top], result[top + 1], result[top + 2], result[top + 3]
    for x in range(len(lefts)):
        # Unsigned indices spare the test for counting from the end.
        at, weight = np.uintp(lefts[x] * step + channel), weights[x, 0]
        p, q, r, s = weight * a[at], weight * b[at], weight * c[at], weight * d[at]
        for tap in range(1, weights.shape[1]):
            at, weight = at + np.uintp(step), weights[x, tap]
            p, q = p + weight * a[at], q + weight * b[at]
            r, s = r + weight * c[at], s + weight * d[at]
        to_a[x], to_b[x], to_c[x], to_d[x] = p, q, r, s
