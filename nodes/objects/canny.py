"""Canny's edges. Terms are added in SciPy's order, so that ties fall as in scikit-image."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from flowdip import JIT, Array, Composite, Image, Mask, Port, Region, Site, Window, jit
from flowdip.toolkit import HiddenColors, Treatment

from ..core.one_channel import only_channel
from ..spatial.windows import fold_windows
from .selection import Marked

_PIECE = (64, 1024)
"""So much is worked on at once, which keeps its doubles in the cache."""
_NOISE = 1e-14
"""No edge is weaker than this, whatever the lower level."""


class Canny(Composite):
    """Thin edges: the ridges of the gradient that reach `high`, followed down to `low`.

    It equals scikit-image's canny in double precision, with holes as its mask. As there, the levels
    are of the plain Sobel sums, which are 8 times the slope, and the outermost pixels are no edges.
    """

    sigma: NonNegativeFloat = Field(1, description="Of the blur before the gradient, in pixels.")
    low: NonNegativeFloat = Field(0.1, description="The lower level, as a share of white.")
    high: NonNegativeFloat = Field(0.2, description="The upper level, as a share of white.")

    @model_validator(mode="after")
    def _levels_rise(self) -> Self:
        if self.low > self.high:
            raise ValueError("low is above high; swap them")
        return self

    def build(self, image: Port[Image]) -> Port[Mask]:
        ridges = only_channel(image) >> _Ridges(**dict(self), border="constant")
        return Marked()(ridges, ridges["strong"])


class _Ridges(Window):
    outputs = ("ridges", "strong")

    sigma: float
    low: float
    high: float

    def infer(self, image: Image) -> tuple[Mask, Mask]:
        return image.mask(), image.mask()

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def depends_on_white(self) -> bool:
        return True

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return (int(4 * self.sigma + 0.5) + 2,) * 2

    def workspace(self, at: Site, area: int) -> int:
        piece = math.prod(side + 2 * self.halo()[0] for side in _PIECE)
        return area + 64 * min(area, piece)

    def compute(self, at: Site, image: Array) -> tuple[Array, Array]:
        reach, given = self.halo()[0], at.types["image"]
        weights = np.exp(-0.5 / (self.sigma**2 or 1) * np.arange(2 - reach, reach - 1) ** 2)
        weights /= weights.sum()
        all_weights = _smoothed(np.ones((len(weights),) * 2), weights)
        grades = np.empty(at.region.size, np.uint8)
        for piece in at.region.split(_PIECE):
            seen = _grown(piece, reach)
            values = image[0][seen.within(_grown(at.region, reach))]
            values = np.multiply(values, 1 / given.white, dtype=float, order="C")
            is_valid = _valid_in(values, seen, given)
            if is_valid is not None:
                values[~is_valid] = 0
            present = all_weights if is_valid is None else _smoothed(is_valid * 1.0, weights)
            smooth = _smoothed(values, weights)
            smooth /= present + np.finfo(float).eps
            target = grades[piece.within(at.region)]
            self._grade(_held_at_edges(smooth, _grown(piece, 2), given.bounds), target)
            if is_valid is not None:
                near = is_valid[_grown(piece, 1).within(seen)]
                target *= fold_windows(np.logical_and, near, (3, 3))
        return grades[None] > 0, grades[None] > 1

    def _grade(self, smooth: Array, grades: Array) -> None:
        down, across, magnitude = np.empty((3, grades.shape[0] + 2, grades.shape[1] + 2))
        _sobel(smooth, down, across, magnitude)
        _thin(down, across, magnitude, max(self.low, _NOISE), float(self.high), grades)


def _grown(region: Region, by: int) -> Region:
    return Region.between(region.top - by, region.left - by, region.bottom + by, region.right + by)


def _valid_in(values: Array, region: Region, image: Image) -> Array | None:
    """Which pixels are in the image and no holes, or None if all are."""
    if image.bounds.contains(region) and (image.holes == "none" or not np.isnan(values.min())):
        return None
    is_valid, inside = np.zeros(values.shape, bool), region.overlap(image.bounds).within(region)
    is_valid[inside] = ~np.isnan(values[inside])
    return is_valid


def _held_at_edges(values: Array, region: Region, bounds: Region) -> Array:
    """With what lies outside the image replaced by the nearest pixel inside."""
    inside = region.overlap(bounds)
    if inside == region:
        return values
    above, before = inside.top - region.top, inside.left - region.left
    margins = (above, region.bottom - inside.bottom), (before, region.right - inside.right)
    return np.pad(values[inside.within(region)], margins, "edge")


def _smoothed(values: Array, weights: Array) -> Array:
    result = np.empty([side - len(weights) + 1 for side in values.shape])
    _smooth(values, weights, np.empty(values.shape[1]), result)
    return result


@jit
def _smooth(values: Array, weights: Array, row: Array, result: Array) -> None:
    radius = len(weights) // 2
    for y in range(len(result)):
        _scale(values[y + radius], weights[radius], row)
        for tap in range(radius):
            _add_pair(values[y + tap], values[y + 2 * radius - tap], weights[tap], row)
        _scale(row[radius:], weights[radius], result[y])
        for tap in range(radius):
            _add_pair(row[tap:], row[2 * radius - tap :], weights[tap], result[y])


@jit
def _scale(values: Array, weight: Any, total: Array) -> None:
    for x in range(len(total)):
        total[x] = values[x] * weight


@jit
def _add_pair(one: Array, other: Array, weight: Any, total: Array) -> None:
    for x in range(len(total)):
        total[x] += (one[x] + other[x]) * weight


@jit
def _sobel(smooth: Array, down: Array, across: Array, magnitude: Array) -> None:
    for y in range(len(magnitude)):
        above, row, below = smooth[y], smooth[y + 1], smooth[y + 2]
        for x in range(magnitude.shape[1]):
            beside = (below[x] - above[x]) + (below[x + 2] - above[x + 2])
            down[y, x] = (below[x + 1] - above[x + 1]) * 2 + beside
        for x in range(magnitude.shape[1]):
            beside = (above[x + 2] - above[x]) + (below[x + 2] - below[x])
            across[y, x] = (row[x + 2] - row[x]) * 2 + beside
        for x in range(magnitude.shape[1]):
            magnitude[y, x] = math.sqrt(down[y, x] * down[y, x] + across[y, x] * across[y, x])


@jit
def _thin(
    down: Array, across: Array, magnitude: Array, low: float, high: float, grades: Array
) -> None:
    """1 or 2 where the magnitude is at least `low` or `high`, and no less than to either side.

    Each side lies between a straight and a diagonal neighbor. Nothing branches, so it vectorizes.
    """
    for y in range(len(grades)):
        above, row, below = magnitude[y], magnitude[y + 1], magnitude[y + 2]
        for x in range(grades.shape[1]):
            dy, dx, own = down[y + 1, x + 1], across[y + 1, x + 1], row[x + 1]
            north_west, north, north_east = above[x], above[x + 1], above[x + 2]
            south_west, south, south_east = below[x], below[x + 1], below[x + 2]
            west, east = row[x], row[x + 2]
            is_steep, is_falling = abs(dy) > abs(dx), (dy >= 0) == (dx >= 0)
            share = min(abs(dy), abs(dx)) / max(abs(dy), abs(dx), _NOISE / 2)
            lower, upper = (south_east, north_west) if is_falling else (south_west, north_east)
            level_lower, level_upper = (east, west) if is_falling else (west, east)
            one = lower * share + (south if is_steep else level_lower) * (1 - share)
            other = upper * share + (north if is_steep else level_upper) * (1 - share)
            is_ridge = (own >= low) & (one <= own) & (other <= own)
            grades[y, x] = is_ridge * (1 + (own >= high))
