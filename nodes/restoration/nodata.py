"""Making holes, and filling them."""

from typing import Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Composite, Image, Mask, Point, Port, Site, Window
from flowdip.toolkit import Treatment

from ..spatial.windows import fold_windows


class SetNodata(Point):
    """Make holes of the pixels at which the mask is true, such as clouds. The result is floats."""

    def infer(self, image: Image, mask: Mask) -> Image:
        return image.floating().but(holes="nan", declares_holes=True)

    def treatment(self) -> Treatment:
        return "own"

    def keeps_units(self) -> bool:
        return True

    def compute(self, at: Site, image: Array, mask: Array) -> Array:
        return np.where(mask, np.nan, image.astype(at.result.dtype, copy=False))


class FillNodata(Composite):
    """Fill each hole with the mean of the valid pixels around it, or with a value.

    A hole that has no valid pixel within the radius gets the value or, without one, stays.
    """

    radius: PositiveInt | None = Field(
        None, description="How far the square reaches whose mean is taken.", examples=[3]
    )
    value: float | None = Field(None, description="For the holes that are left.", examples=[0])

    @model_validator(mode="after")
    def _has_a_filling(self) -> Self:
        if self.radius is None and self.value is None:
            raise ValueError("it has nothing to fill with; give a radius, a value or both")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        if isinstance(given, Mask):  # As floats, a mask shows its holes.
            image = image * 1.0
        return image >> _Fill(radius=self.radius or 0, otherwise=self.value, border="nearest")


class _Fill(Window):
    radius: int
    otherwise: float | None

    def infer(self, image: Image) -> Image:
        is_whole = self.otherwise is not None
        return image.floating().but(holes="none", nodata=None) if is_whole else image.floating()

    def treatment(self) -> Treatment:
        return "own"

    def keeps_units(self) -> bool:
        return True

    def halo(self) -> tuple[int, int]:
        return self.radius, self.radius

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area * len(at.result.channels)

    def compute(self, at: Site, image: Array) -> Array:
        seen = at.region.moved(-self.radius, -self.radius)._replace(
            height=image.shape[1], width=image.shape[2]
        )
        result = image[:, *at.region.within(seen)].astype(at.result.dtype)
        if not (is_hole := np.isnan(result)).any():
            return result
        given, window = at.types["image"], (2 * self.radius + 1,) * 2
        counts, inside = np.zeros(image.shape, np.int32), seen.overlap(given.bounds).within(seen)
        counts[:, *inside] = ~np.isnan(image[:, *inside])
        if given.has_alpha:
            counts[:-1] *= image[-1] != 0
        sums = fold_windows(np.add, np.where(counts, image, np.float64(0)), window)
        counts = fold_windows(np.add, counts, window)
        otherwise = np.nan if self.otherwise is None else self.otherwise
        result[is_hole] = np.where(counts, sums / counts, otherwise)[is_hole]
        return result
