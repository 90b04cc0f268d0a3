"""The mean and the spread of each window, and enhancement by them."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from flowdip import Array, Channelwise, Composite, Image, PerAxis, Point, Port, Site, Value
from flowdip.toolkit import HiddenColors, Treatment

from ..spatial.box import BoxBlur
from ..spatial.spreads import joined, spreads_of
from ..spatial.windows import Bordered, Box, fold_windows, refuse_hue
from .lightness import OnLightness
from .statistics import Statistics


class LocalStatistics(Composite, Bordered, Channelwise):
    """The mean and the standard deviation of a rectangle around each pixel, without its holes."""

    outputs = ("mean", "std")

    size: PerAxis[PositiveInt] = Field(
        description="Height and width of the window.", examples=[(3, 6)]
    )

    def build(self, image: Port[Image]) -> tuple[Port[Image], Port[Image]]:
        window: dict[str, Any] = {"size": self.size, **self.edge()}
        return image >> BoxBlur(**window), image >> _Deviation(**window)


class _Deviation(Box):
    def infer(self, image: Image) -> Image:
        refuse_hue(image)
        return image.floating()

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def workspace(self, at: Site, area: int) -> int:
        return (72 if _squares_exactly(at.types["image"].dtype) else 224) * area

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        of_plane = self._by_sums if _squares_exactly(at.types["image"].dtype) else self._by_spreads
        for plane, target in zip(image, result, strict=True):
            target[...] = of_plane(plane.astype(float, order="C"))
        return result

    def _by_spreads(self, values: Array) -> Array:
        count, _, root = fold_windows(joined, spreads_of(values), self.size)
        (top, _), (left, _) = self.halo()
        is_hole = np.isnan(values[top : top + len(count), left : left + count.shape[1]])
        return np.where(is_hole, np.nan, root / np.sqrt(count))

    def _by_sums(self, values: Array) -> Array:
        count: Any = float(math.prod(self.size))
        if np.isnan(values.min()):
            holes = np.isnan(values)
            values[holes] = 0
            count = count - fold_windows(np.add, holes.astype(float), self.size)
            (top, _), (left, _) = self.halo()
            count[holes[top : top + len(count), left : left + count.shape[1]]] = np.nan
        # Double precision holds these sums exactly for integers, so their difference loses nothing.
        spread = fold_windows(np.add, np.square(values), self.size)
        spread *= count
        spread -= np.square(fold_windows(np.add, values, self.size))
        np.sqrt(spread.clip(0, None, out=spread), out=spread)
        spread /= count
        return spread


def _squares_exactly(dtype: np.dtype[Any]) -> bool:
    """In double precision."""
    return bool(np.can_cast(dtype, np.float32))


class LocalEnhance(OnLightness, Bordered):
    """Brighten the areas that are dark and have faint detail, and leave all others alone.

    A pixel is multiplied by gain where local mean <= k0 · global mean, and
    k1 · global std <= local std <= k2 · global std. Of RGB it takes the HSI intensity.
    """

    size: PerAxis[PositiveInt] = Field((3, 3), description="Height and width of the window.")
    gain: float = Field(4, description="What the chosen pixels are multiplied by.")
    k0: NonNegativeFloat = Field(0.4, description="How dark an area must be.")
    k1: NonNegativeFloat = Field(0.02, description="The least contrast; flat areas stay dark.")
    k2: NonNegativeFloat = Field(0.4, description="The most contrast.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.k1 > self.k2:
            raise ValueError(f"k1 is {self.k1:g}, which is above k2; swap them")
        return self

    def on_gray(self, image: Port[Image], source: Image) -> Port[Image]:
        local, whole = (
            image >> LocalStatistics(size=self.size, **self.edge()),
            image >> Statistics(),
        )
        brighten = _Brighten(gain=self.gain, factors=(self.k0, self.k1, self.k2))
        return brighten(image, local["mean"], local["std"], whole["mean"], whole["std"])


class _Brighten(Point):
    gain: float
    factors: tuple[float, float, float]

    def infer(self, image: Image, means: Image, stds: Image, mean: Value, std: Value) -> Image:
        return image.floating()

    def compute(
        self, at: Site, image: Array, means: Array, stds: Array, mean: Any, std: Any
    ) -> Array:
        darkest, least, most = (
            np.reshape(factor * figure, (-1, 1, 1)).astype(at.result.dtype)
            for factor, figure in zip(self.factors, (mean, std, std), strict=True)
        )
        result = image.astype(at.result.dtype, order="C")
        result[(means <= darkest) & (least <= stds) & (stds <= most)] *= self.gain
        return result
