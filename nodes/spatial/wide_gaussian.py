"""A wide Gaussian, on a coarser grid that is fixed to the image.

A cubic B-spline takes the image to that grid, a narrow Gaussian blurs it there, and the spline
brings it back. All weights are positive, as the exact ones are.

The grid's step is limited by the jump at which the exact weights end. Where that would leave it at
1, the grid takes only the weights' body, and their faint rims are added at full resolution.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from flowdip import Array, Region

from .rows import empty_rows
from .weighted_sums import correlate_directly, correlate_separable

_MOST_ERROR = 4.6e-6
"""Along one axis, on the worst image, as a share of its range of values."""
_WIDEST_TRIED = 256
"""Beyond this sigma, the step grows in proportion."""
_LEAST_STEPS_IN_SIGMA = 5
_NARROWEST = 10
"""Under this sigma, the exact weights are as fast."""


class Axis(NamedTuple):
    """The weights along one axis. With a step of 1 and no rims, they are the exact ones."""

    step: int
    spline: Array
    coarse: Array
    rims: "Axis | None" = None

    @property
    def margin(self) -> int:
        return len(self.spline) // 2

    @property
    def reach(self) -> int:
        return len(self.coarse) // 2 * self.step + 2 * self.margin

    def first_point(self, start: int) -> int:
        """Where the first point of the grid lies that a pixel at `start` draws on, from there."""
        return (self.margin - start) % self.step - self.margin


@functools.lru_cache(maxsize=64)
def axis_for(sigma: float, truncate: float) -> Axis:
    """With the longest step that keeps within the error."""
    radius = int(truncate * sigma + 0.5)
    if sigma > _WIDEST_TRIED:
        tried = axis_for(_WIDEST_TRIED, truncate)
        step = 1 if tried.rims or tried.step == 1 else int(tried.step * sigma / _WIDEST_TRIED)
        return _axis(sigma, radius, step)
    exact, steps = _axis(sigma, radius, 1), range(int(sigma / _LEAST_STEPS_IN_SIGMA), 1, -1)
    whole = (_axis(sigma, radius, step) for step in steps)
    rimmed = (_with_rims(sigma, exact, step) for step in steps if radius > 8 * step)
    candidates = itertools.chain(whole, rimmed) if sigma >= _NARROWEST else ()
    return next((each for each in candidates if _error(each, exact) <= _MOST_ERROR), exact)


def halo_of(axis: Axis) -> int:
    return max(axis.reach, axis.rims.reach if axis.rims else 0)


def _axis(sigma: float, radius: int, step: int) -> Axis:
    spline = functools.reduce(np.convolve, [np.full(step, 1 / step)] * 4)
    edge = (radius + 0.5) / step + 0.5
    places = np.arange(1 - math.ceil(edge), math.ceil(edge))
    # The spline adds to the variance and takes from the fourth cumulant, on its two ways.
    variance = sigma**2 - 2 * (step**2 - 1) / 3 or 1
    squares = (places * step) ** 2 / variance
    correction = 1 + (step**4 - 1) / (360 * variance**2) * (squares**2 - 6 * squares + 3)
    coarse = np.exp(-0.5 * squares) * correction * (edge - abs(places)).clip(0, 1)
    return Axis(step, spline, coarse / coarse.sum())


def _with_rims(sigma: float, exact: Axis, step: int) -> Axis:
    body = _axis(sigma, exact.reach - 3 * step, step)
    inner = abs(np.arange(-exact.reach, exact.reach + 1)) < exact.reach - 6 * step
    weights = _centered(np.mean(_by_phase(body), axis=0), exact.reach)
    share = exact.coarse[inner].sum() / weights[inner].sum()
    rims = np.where(inner, 0, exact.coarse - share * weights).clip(0)
    return body._replace(coarse=body.coarse * (1 - rims.sum()), rims=exact._replace(coarse=rims))


def _by_phase(axis: Axis) -> list[Array]:
    """The weights that pixels get, for each place between two points."""
    spread = np.zeros((len(axis.coarse) - 1) * axis.step + 1)
    spread[:: axis.step] = axis.coarse
    there, phases = np.convolve(spread, axis.spline), np.arange(len(axis.spline)) % axis.step
    return [np.convolve(there, axis.step * axis.spline * (phases == n)) for n in range(axis.step)]


def _centered(weights: Array, reach: int) -> Array:
    more = reach - len(weights) // 2
    return np.pad(weights, more) if more >= 0 else weights[-more:more]


def _error(axis: Axis, exact: Axis) -> float:
    """Half the sum of the differences in the weights, with the corners where two rims meet."""
    rims, reach = axis.rims.coarse if axis.rims else np.zeros(1), halo_of(axis)
    wanted = _centered(exact.coarse, reach) - _centered(rims, reach)
    differences = max(abs(_centered(each, reach) - wanted).sum() for each in _by_phase(axis))
    return float(differences + rims.sum() ** 2) / 2


def blur(image: Array, region: Region, down: Axis, across: Axis) -> Array:
    """`image` has `region` with the halo of each axis around it."""

    def part(along_y: Axis, along_x: Axis) -> Array:
        y, x = halo_of(down) - along_y.reach, halo_of(across) - along_x.reach
        return _blur(image[:, y : -y or None, x : -x or None], region, along_y, along_x)

    result = part(down, across)
    if down.rims:
        result += part(down.rims, across)
    if across.rims:
        result += part(down, across.rims)
    return result


def _blur(image: Array, region: Region, down: Axis, across: Axis) -> Array:
    top, left = down.first_point(region.top), across.first_point(region.left)
    aligned = image[:, top + down.margin :, left + across.margin :]
    points = correlate_separable(aligned, down.spline, across.spline, every=down.step)
    points = correlate_separable(points[..., :: across.step], down.coarse, across.coarse)
    spaced = np.zeros((*points.shape[:2], region.width + 2 * across.margin), points.dtype)
    spaced[..., left + across.margin :: across.step] = points
    rows = correlate_directly(spaced, across.step * across.spline[None])
    result = empty_rows((len(image), *region.size), rows.dtype)
    for y in range(min(down.step, region.height)):
        point = y + down.first_point(region.top + y)
        weights = down.step * down.spline[point - y + down.margin :: down.step, None]
        target, first = result[:, y :: down.step], (point - top) // down.step
        correlate_directly(
            rows[:, first : first + target.shape[1] + len(weights) - 1], weights, target
        )
    return result[..., : region.width]
