"""Filters that pick one of the window's values."""

import math
from abc import abstractmethod

import numpy as np
from pydantic import Field

from flowdip import Array, Image, Site
from flowdip.toolkit import holds

from . import order
from .windows import Box


class _Selection(Box):
    @abstractmethod
    def rank(self) -> int:
        """Which of the window's values in rising order is picked, from 0."""

    def libraries(self, at: Site) -> tuple[str, ...]:
        return order.selection_libraries(self.size, self.rank())

    def infer(self, image: Image) -> Image:
        fits = self.border != "constant" or holds(image.dtype, self.value)
        return image if fits else image.floating()

    def workspace(self, at: Site, area: int) -> int:
        return order.BYTES_PER_PIXEL * area + order.HISTOGRAM_BYTES

    def keeps_units(self) -> bool:
        return True

    def compute(self, at: Site, image: Array) -> Array:
        image = image.astype(at.result.dtype, copy=False)
        result = np.empty(at.shape, image.dtype)
        numbers = image.view(np.uint8) if image.dtype == bool else image
        for plane, target in zip(numbers, result, strict=True):
            target[...] = order.select_rank(plane, self.size, self.rank())
        if result.dtype.kind == "f":
            result += 0  # Whether 0.0 or its equal -0.0 is picked would depend on the tile.
        return result


class Median(_Selection):
    """The middle value of a rectangle around each pixel, as scipy.ndimage.median_filter gives it.

    Of an even number of values, that is the upper of the middle two. The dtype stays.
    """

    def rank(self) -> int:
        return math.prod(self.size) // 2


class Rank(_Selection):
    """A percentile of a rectangle around each pixel, as scipy.ndimage.percentile_filter gives it.

    Of n values in rising order, counted from 0, it picks number ⌊n · percentile / 100⌋, or the
    last. The dtype stays.
    """

    percentile: float = Field(
        ge=0, le=100, description="0 erodes, 50 is the median and 100 dilates.", examples=[30, 100]
    )

    def rank(self) -> int:
        area = math.prod(self.size)
        return min(int(area * self.percentile / 100), area - 1)
