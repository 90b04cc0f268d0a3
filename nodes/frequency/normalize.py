"""From sums of products to correlation coefficients."""

import functools
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip import Array, Image, Lines, Point, Port, Raster, Region, Site, Value
from flowdip.toolkit import Treatment, safe_exponent

from ..intensity.summaries import Extremes, Mean
from ..spatial.spreads import joined, spreads_of
from ..spatial.windows import fold_runs

_DROWNED = 1e-13
"""A deviation under this share of the image's largest value is lost in the transform's rounding."""
_ROUNDING_STEPS = 4
"""A deviation under so many steps of the image's dtype is no pattern."""


def without_mean(template: Port[Any]) -> Port[Image]:
    """Also scaled, where need be, so that it can be squared."""
    template = _Rescaled()(template, template >> Extremes())
    for _ in range(2):  # What rounding leaves of a large mean would be multiplied by the image's.
        template = _Deviation()(template, template >> Mean())
    return template


def normalized(
    products: Port[Image],
    image: Port[Any],
    deviation: Port[Image],
    template: Image,
    shifts: Region,
    to: Image,
    dtype: np.dtype[Any],
) -> Port[Image]:
    """`products` of the image and the template's `deviation` from its mean, over both norms.

    `dtype` is the image's.
    """
    spreads = (
        image
        >> _PixelSpreads()
        >> _WindowSpreads(axis="x", start=shifts.left, length=shifts.width, window=template.width)
        >> _WindowSpreads(axis="y", start=shifts.top, length=shifts.height, window=template.height)
    )
    step = float(np.finfo(dtype).eps) if dtype.kind == "f" else 0
    coefficient = _Coefficient(step=min(step, 2**-22), to=to)
    return coefficient(products, spreads, deviation * deviation >> Mean(), image >> Extremes())


class _InDouble(Point):
    def treatment(self) -> Treatment:
        return "own"


class _Rescaled(_InDouble):
    def infer(self, image: Image, extremes: Value) -> Image:
        return image.stored_as(float)

    def compute(self, at: Site, image: Array, extremes: Array) -> Array:
        return np.asarray(np.ldexp(image.astype(float), -safe_exponent(abs(extremes).max())))


class _Deviation(_InDouble):
    def infer(self, image: Image, mean: Value) -> Image:
        return image

    def compute(self, at: Site, image: Array, mean: float) -> Array:
        return np.asarray(image - mean)


class _PixelSpreads(Point):
    """The spread of each pixel's channels."""

    def infer(self, image: Image) -> Raster:
        names = ("count", "mean", "root")
        return Raster(height=image.height, width=image.width, channels=names, dtype=np.dtype(float))

    def workspace(self, at: Site, area: int) -> int:
        return 128 * area

    def compute(self, at: Site, image: Array) -> Array:
        return functools.reduce(joined, map(spreads_of, image))


class _WindowSpreads(Lines):
    """Those of `length` windows, of which the first begins at `start`. Outside lie zeros."""

    start: int
    length: int
    window: int

    def infer(self, image: Raster) -> Raster:
        return image.but(**{"width" if self.axis == "x" else "height": self.length})

    def workspace(self, at: Site, area: int) -> int:
        return 192 * (area + self.window * min(at.region.size))

    def compute(self, at: Site, image: Array) -> Array:
        before, length = -self.start, self.length + self.window - 1
        padded = np.zeros((3, max(length, before + image.shape[2]), image.shape[1]))
        padded[0] = image[0, 0, 0]
        padded[:, before : before + image.shape[2]] = image.swapaxes(1, 2)
        return fold_runs(joined, padded[:, :length], self.window).swapaxes(1, 2)


class _Coefficient(Point):
    step: float
    to: InstanceOf[Image]

    def infer(self, products: Image, spreads: Raster, variance: Value, extremes: Value) -> Image:
        return self.to

    def compute(
        self, at: Site, products: Array, spreads: Array, variance: float, extremes: Array
    ) -> Array:
        count, mean, root = spreads
        least = np.maximum(_ROUNDING_STEPS * self.step * abs(mean), _DROWNED * abs(extremes).max())
        coefficients = products / (root * np.sqrt(count * variance))
        coefficients[0, (root <= least * np.sqrt(count)) | (variance == 0)] = 0
        return np.asarray(coefficients.clip(-1, 1), self.to.dtype)
