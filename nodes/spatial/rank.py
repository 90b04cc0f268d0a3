"""Filters that pick one of the window's values."""

import math
from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Channelwise, Image, PerAxis, Port, Site, Window
from flowdip.toolkit import Size, holds

from ..morphology.footprints import FOOTPRINT_HELP, Footprint
from ..volumes.order import RankAcross
from ..volumes.sliding import Deep
from . import order
from .windows import Box, Halo, halo_of


class _Selection(Window, Deep, Channelwise):
    size: PerAxis[PositiveInt] | None = Field(
        default_factory=lambda: None,  # The schema shows no default: it or a footprint is needed.
        description=Box.model_fields["size"].description,
        examples=[3, (4, 7), 9],
    )
    footprint: Footprint | None = Field(
        None, description=FOOTPRINT_HELP + " It takes the place of size."
    )
    size_z: PositiveInt = Field(1, description="How many planes the window has.", examples=[2])

    @model_validator(mode="after")
    def _has_one_window(self) -> Self:
        if (self.size is None) == (self.footprint is None):
            raise ValueError("it needs a size or a footprint; give one of the two")
        return self

    def extent(self) -> Size:
        return self.size or np.shape(self.footprint or ())

    def area(self) -> int:
        return sum(map(sum, self.footprint)) if self.footprint else math.prod(self.extent())

    def halo(self) -> Halo:
        return halo_of(self.extent())

    @abstractmethod
    def percent(self) -> float: ...

    def rank(self) -> int:
        """Which of the window's values in rising order is picked, from 0."""
        return min(int(self.area() * self.percent() / 100), self.area() - 1)

    def as_parts(self, image: Port[Image]) -> Port[Image] | None:
        if self.size_z == 1:
            return None
        shared = {name: getattr(self, name) for name in RankAcross.model_fields.keys() & dict(self)}
        footprint = self.footprint or np.ones(self.extent(), int).tolist()
        return image >> RankAcross(
            **shared | {"footprint": footprint, "percentile": self.percent()}
        )

    def libraries(self, at: Site) -> tuple[str, ...]:
        if self.footprint:
            return order.footprint_libraries(self.area(), self.rank())
        return order.selection_libraries(self.extent(), self.rank())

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
            if self.footprint:
                target[...] = order.select_under(plane, np.array(self.footprint, bool), self.rank())
            else:
                target[...] = order.select_rank(plane, self.extent(), self.rank())
        if result.dtype.kind == "f":
            result += 0  # Whether 0.0 or its equal -0.0 is picked would depend on the tile.
        return result


class Median(_Selection):
    """The middle value of a window around each pixel, as scipy.ndimage.median_filter gives it.

    Of an even number of values, that is the upper of the middle two. The dtype stays.
    """

    def percent(self) -> float:
        return 50


class Rank(_Selection):
    """A percentile of a window around each pixel, as scipy.ndimage.percentile_filter gives it.

    Of n values in rising order, counted from 0, it picks number ⌊n · percentile / 100⌋, or the
    last. The dtype stays.
    """

    percentile: float = Field(
        ge=0, le=100, description="0 erodes, 50 is the median and 100 dilates.", examples=[30, 100]
    )

    def percent(self) -> float:
        return self.percentile
