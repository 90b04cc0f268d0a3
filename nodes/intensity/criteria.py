"""Where to part a histogram. Each gets counts and rising levels, of which both ends occur."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flowdip import Array
from flowdip.toolkit import safe_exponent

_FAR = 2**10
"""Levels this many spans from zero would cost the means their digits."""
_MOST_ROUNDS = 1000


def otsu(counts: Array, levels: Array) -> Any:
    """The first level with the largest variance between the classes up to it and above it."""
    counts, levels = counts[counts > 0], levels[counts > 0]
    places, _ = _scaled(levels)
    if abs(places[0]) > _FAR * (places[-1] - places[0]):
        places -= places[0]
    below, above = _both_sides(counts)
    sum_below, sum_above = _both_sides(counts * places)
    return levels[np.argmax(below * above * (sum_below / below - sum_above / above) ** 2)]


def li(counts: Array, levels: Array) -> Any:
    """The least cross entropy, by the iteration of Li and Tam from the mean."""
    places, exponent = _scaled(levels)
    places -= places[0]
    tolerance = math.ldexp(0.5, -exponent) if levels.dtype.kind in "iu" else 0
    sides = zip(_both_sides(counts * places), _both_sides(counts), strict=True)
    darks, brights = (total / count for total, count in sides)
    level = np.average(places, weights=counts)
    for _ in range(_MOST_ROUNDS):
        index = np.searchsorted(places[:-1], level, "right") - 1
        if not (dark := darks[index]):
            break
        before, level = level, (brights[index] - dark) / math.log(brights[index] / dark)
        if abs(level - before) <= tolerance:
            break
    return math.ldexp(level, exponent) + levels[0]


def yen(counts: Array, levels: Array) -> Any:
    """The largest entropic correlation of the two classes."""
    (below, above), squares = _both_sides(counts), _both_sides(counts**2)
    return levels[np.argmax((below * above) ** 2 / (squares[0] * squares[1]))]


def triangle(counts: Array, levels: Array) -> Any:
    """The level that lies deepest under the line from the peak to the end of the longer tail."""
    is_whole = levels.dtype.kind in "iu"
    places = (levels - levels[0]).astype(float) if is_whole else np.arange(len(levels), dtype=float)
    peak = int(np.argmax(counts))
    step = -1 if places[peak] < places[-1] - places[peak] else 1
    tail, top = np.arange(len(levels))[::step], counts[peak]
    tail = tail[: abs(peak - tail[0])]
    along, width = np.abs(places[tail] - places[tail[0]]), abs(places[peak] - places[tail[0]])
    depths = top * along - width * counts[tail]
    if is_whole:
        # Deep integers list only the levels that occur. In a gap, the last level lies deepest.
        gap_ends = np.append(along[1:], width) - 1
        in_gaps = np.where(gap_ends > along, top * gap_ends, -np.inf)
        if in_gaps.max() > depths.max():
            return int(levels[tail[0]]) + step * int(gap_ends[np.argmax(in_gaps)])
    return levels[tail[np.argmax(depths)]]


def _both_sides(values: Array) -> tuple[Array, Array]:
    """For each place but the last, the sum up to it and that above it."""
    return np.cumsum(values)[:-1], np.cumsum(values[::-1])[::-1][1:]


def _scaled(levels: Array) -> tuple[Array, int]:
    """The levels divided by a power of two that makes their squares safe, and its exponent."""
    exponent = safe_exponent(max(-float(levels[0]), float(levels[-1])))
    return np.ldexp(levels.astype(float), -exponent), exponent


CRITERIA: dict[str, Callable[[Array, Array], Any]] = {
    each.__name__: each for each in (otsu, li, yen, triangle)
}
