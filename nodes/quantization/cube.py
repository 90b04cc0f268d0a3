"""Exact counts of all 16.7 million 8-bit colors, for the methods whose result depends on each."""

from typing import Self

import numpy as np

from flowdip import Array

from .median_cut import Box
from .tally import unpack

CUBE_BYTES = 2**26
MOST_CUBE_PIXELS = 2**32 - 1
_CHUNK = 2**18

Counts = Array | tuple[Array, Array]
"""A count for each packed color or, for one tile, the colors that occur and their counts."""


def added(total: Counts, part: Counts) -> Array:
    """Both as one cube, which is `total` if that is one."""
    cube = as_cube(total)
    if isinstance(part, tuple):
        cube[part[0]] += part[1].astype(cube.dtype)
    else:
        cube += part
    return cube


def as_cube(counts: Counts) -> Array:
    return added(np.zeros(2**24, np.uint32), counts) if isinstance(counts, tuple) else counts


def most_frequent(cube: Array, colors: int) -> Array:
    """As rows. Among equally frequent colors, the lowest come first."""
    best = np.empty(0, np.intp)
    for start in range(0, len(cube), _CHUNK):
        bar = cube[best[-1]] if len(best) == colors else 0
        best = np.append(best, start + np.flatnonzero(cube[start : start + _CHUNK] > bar))
        best = best[np.argsort(~cube[best], kind="stable")[:colors]]
    return unpack(best, 3, 8).T


class CubeBox(Box):
    """A block of the cube, whose first element is the color `corner`."""

    def __init__(self, block: Array, corner: Array) -> None:
        self.block, self.corner = block, corner
        # No sum overflows, since the whole image has no more than MOST_CUBE_PIXELS.
        face = block.sum(axis=0, dtype=block.dtype)
        totals = block.sum(axis=(1, 2), dtype=block.dtype), face.sum(axis=1), face.sum(axis=0)
        self.sides = [
            (start + np.flatnonzero(counts), counts[counts > 0].astype(np.int64))
            for start, counts in zip(corner, totals, strict=True)
        ]
        self.pixels = int(face.sum())
        self.lengths = np.array([values[-1] - values[0] for values, _ in self.sides])
        self.mean = np.array([values @ counts / self.pixels for values, counts in self.sides])

    def side(self, channel: int) -> tuple[Array, Array]:
        return self.sides[channel]

    def halves(self, channel: int, cut: float) -> tuple[Self, Self]:
        length = int(cut) + 1 - self.corner[channel]
        low, high = np.split(self.block, [length], axis=channel)
        moved = self.corner + length * (np.arange(3) == channel)
        return type(self)(low, self.corner), type(self)(high, moved)
