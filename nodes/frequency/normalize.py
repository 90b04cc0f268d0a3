"""From sums of products to correlation coefficients."""

from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip import Array, Image, Lines, Point, Port, Raster, Region, Site, Value
from flowdip.toolkit import Treatment

from ..intensity.summaries import Extremes, Mean

_FLAT = 1e-6
"""A deviation under this share of the image's largest value cannot be told from rounding."""


def without_mean(template: Port[Any]) -> Port[Image]:
    return _Deviation()(template, template >> Mean())


def normalized(
    products: Port[Image],
    image: Port[Any],
    deviation: Port[Image],
    template: Image,
    shifts: Region,
    to: Image,
) -> Port[Image]:
    """`products` of the image and the template's `deviation` from its mean, over both norms."""
    sums = (
        image
        >> _Moments()
        >> _WindowSums(axis="x", start=shifts.left, length=shifts.width, window=template.width)
        >> _WindowSums(axis="y", start=shifts.top, length=shifts.height, window=template.height)
    )
    coefficient = _Coefficient(samples=template.bounds.area * len(template.colors), to=to)
    return coefficient(products, sums, deviation * deviation >> Mean(), image >> Extremes())


class _Deviation(Point):
    def infer(self, image: Image, mean: Value) -> Image:
        return image.stored_as(float)

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array, mean: float) -> Array:
        return np.asarray(np.subtract(image, mean, dtype=float))


class _Moments(Point):
    """The sum of each pixel's channels, and that of their squares."""

    def infer(self, image: Image) -> Raster:
        names = ("values", "squares")
        return Raster(height=image.height, width=image.width, channels=names, dtype=np.dtype(float))

    def compute(self, at: Site, image: Array) -> Array:
        moments = np.zeros(at.shape)
        for plane in image:
            moments[0] += plane
            moments[1] += np.square(plane, dtype=float)
        return moments


class _WindowSums(Lines):
    """The sums of `length` windows, of which the first begins at `start`. Outside lie zeros."""

    start: int
    length: int
    window: int

    def infer(self, image: Raster) -> Raster:
        return image.but(**{"width" if self.axis == "x" else "height": self.length})

    def compute(self, at: Site, image: Array) -> Array:
        before, given = -self.start + 1, image.shape[-1]
        running = np.zeros((*image.shape[:2], max(self.length + self.window, before + given)))
        np.cumsum(image, axis=-1, out=running[..., before : before + given])
        running[..., before + given :] = running[..., before + given - 1, None]
        ends = running[..., self.window : self.window + self.length]
        return ends - running[..., : self.length]


class _Coefficient(Point):
    samples: int
    to: InstanceOf[Image]

    def infer(self, products: Image, sums: Raster, variance: Value, extremes: Value) -> Image:
        return self.to

    def compute(
        self, at: Site, products: Array, sums: Array, variance: float, extremes: Array
    ) -> Array:
        local = sums[1:] / self.samples - (sums[:1] / self.samples) ** 2
        is_flat = (local <= (_FLAT * abs(extremes).max()) ** 2) | (variance == 0)
        coefficients = products / (self.samples * np.sqrt(local * variance))
        coefficients[is_flat] = 0
        return np.asarray(coefficients.clip(-1, 1), self.to.dtype)
