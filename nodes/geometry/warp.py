"""Resampling through a 3 x 3 matrix, which Rotate, Affine, Perspective and Align share."""

import functools
import math
from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Image, Labels, Node, Port, Region, Remap, Site, Window
from flowdip.toolkit import (
    Border,
    Need,
    Placement,
    Size,
    Treatment,
    bordered,
    float_dtype,
    holds,
    placed_like,
    planar,
)

from . import sampling

Method = Literal["linear", "nearest", "cubic"]
Matrix = tuple[tuple[float, float, float], tuple[float, float, float], tuple[float, float, float]]

_RADII = {"nearest": 1, "linear": 1, "cubic": 2}


class Interpolating(Node):
    method: Method = Field(
        "linear",
        description="cubic is Keys' with a = -0.5. linear and cubic widen where the image shrinks, "
        "against aliasing. nearest picks pixels and keeps the dtype, and labels always use it.",
    )


class Warping(Interpolating):
    """The parameters of all warps."""

    border: Border = Field("constant", description=Window.model_fields["border"].description)
    value: float = Field(0, description=Window.model_fields["value"].description)

    only_with = Window.only_with

    def warped(self, image: Port[Image], to_source: Array, size: Size) -> Port[Image]:
        """`to_source` takes a result's pixel (x, y, 1) to the source's, with a positive weight."""
        method = "nearest" if isinstance(image.type, Labels) else self.method
        edge = {"border": self.border, "value": self.value}
        return image >> Warp(matrix=to_source.tolist(), size=size, method=method, **edge)


def corners_of(region: Region, margin: float = 0) -> Array:
    """Its outermost pixels as columns of (x, y, 1), clockwise from the top left."""
    left, right = region.left - margin, region.right - 1 + margin
    top, bottom = region.top - margin, region.bottom - 1 + margin
    return np.array([[left, right, right, left], [top, top, bottom, bottom], [1, 1, 1, 1]], float)


class Warp(Remap, Warping):
    matrix: Matrix
    size: Size

    def infer(self, image: Image) -> Image:
        (xx, xy, left), (yx, yy, top), last = self.matrix
        fits = self.border != "constant" or holds(image.dtype, self.value)
        result = image if self.picks_pixels() and fits else image.floating()
        if last != (0, 0, 1):
            return placed_like(result.resized(self.size), None)
        corner = top + (1 - yy - yx) / 2, left + (1 - xy - xx) / 2
        return result.resized(self.size, Placement(*corner, yy, yx, xy, xx))

    def picks_pixels(self) -> bool:
        return self.method == "nearest"

    def treatment(self) -> Treatment:
        return "copy" if self.picks_pixels() else "average"

    def cuts_across_rows(self) -> bool:
        return bool(self.matrix[1][0]) or self.matrix[2] != (0, 0, 1)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        width, pixel_bytes = at.region.width, int(at.result.pixel_bytes)
        return (area + 4 * width) * pixel_bytes + 32 * width + 64 * self._reach()

    def needs(self, at: Site) -> Need:
        return bordered(self._seen(at), at.types["image"].size, self.border, self.value)

    def compute(self, at: Site, image: Array) -> Array:
        corners = (*at.region[:2], *self._seen(at)[:2])
        given = np.array(self.matrix), corners, self._limits(at)
        if self.picks_pixels():
            dtype = at.result.dtype
            picked, bits = np.empty(at.shape, dtype), f"u{dtype.itemsize}"
            sampling.nearest(planar(image, dtype).view(bits), *given, picked.view(bits))
            return picked
        result = np.empty(at.shape, at.result.dtype)
        if image.dtype not in (np.uint8, np.uint16):
            image = planar(image, float_dtype(result.dtype))
        if self.method == "linear" and self._stretch() <= sampling.UNSTRETCHED:
            rows = (np.empty((2, at.region.width), dtype) for dtype in (np.uint32, result.dtype))
            neighbors = np.empty((len(image), 4 * at.region.width), image.dtype)
            image = planar(image, image.dtype)  # Two neighbors are then fetched as one.
            sampling.linear(image, *given, next(rows), next(rows), neighbors, result)
        else:
            weights = np.empty((2, 2 * self._reach()))
            sampling.stretched(image, *given, _RADII[self.method], self._stretch(), weights, result)
        return result

    def _stretch(self) -> float:
        """A bound on how many source pixels one of the result spans."""
        return 1.0 if self.picks_pixels() else _most_stretch(self.matrix, self.size)

    def _reach(self) -> int:
        return math.ceil(_RADII[self.method] * self._stretch()) + 1

    def _limits(self, at: Site) -> sampling.Limits:
        if self.border not in ("constant", "nearest"):
            return -math.inf, math.inf, -math.inf, math.inf
        (height, width), reach = at.types["image"].size, float(self._reach())
        return -reach, height - 1 + reach, -reach, width - 1 + reach

    def _seen(self, at: Site) -> Region:
        x, y, weight = np.array(self.matrix) @ corners_of(at.region)
        limits, reach = self._limits(at), self._reach()
        y, x = (y / weight).clip(*limits[:2]), (x / weight).clip(*limits[2:])
        top, left = (math.floor(each.min()) - reach for each in (y, x))
        return Region.between(top, left, *(math.ceil(each.max()) + reach + 1 for each in (y, x)))


@functools.lru_cache(maxsize=64)
def _most_stretch(rows: Matrix, size: Size) -> float:
    matrix = np.array(rows)
    mapped = matrix @ corners_of(Region(0, 0, *size))
    slopes = matrix[:2, :2, None] - (mapped[:2] / mapped[2])[:, None] * matrix[2, :2, None]
    return max(float(np.linalg.norm(slopes, axis=1).max() / mapped[2].min()), 1.0)
