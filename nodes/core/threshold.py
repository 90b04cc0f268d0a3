from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Composite, Derive, Image, Mask, Point, Port, Site, Value
from flowdip.toolkit import Constant, PickChannels, safe_exponent

from ..intensity.histogram import count_levels
from ..intensity.summaries import Extremes, Mean
from ..spatial.gaussian import GaussianBlur

_FAR = 2**10
"""Levels this many spans from zero would cost the means their digits."""


class Threshold(Composite):
    """mask = image > level, where the level is given or found from the whole image.

    Otsu's method counts each level of integers, up to a million different ones.
    """

    outputs = ("mask", "level")

    method: Literal["otsu", "fixed", "mean", "fraction", "local"] = Field(
        "otsu",
        description="otsu best separates two classes; fraction is of the maximum; local is a "
        "Gaussian mean around each pixel. Giving a level alone means fixed.",
    )
    level: float | None = Field(
        None, description="For fixed, the level; for fraction, the share (0.5)."
    )
    bins: int = Field(
        256, ge=2, le=2**20, description="For otsu on floats, from minimum to maximum."
    )
    size: PositiveInt = Field(35, description="For local, the width of the neighborhood.")
    offset: float = Field(0, description="For local, what is taken off the mean.")

    only_with = {
        "bins": ("method", "otsu"),
        "size": ("method", "local"),
        "offset": ("method", "local"),
    }

    @model_validator(mode="before")
    @classmethod
    def _level_alone_is_fixed(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given if given.get("level") is None else {"method": "fixed", **given}

    @model_validator(mode="after")
    def _level_suits_method(self) -> Self:
        if self.method == "fixed" and self.level is None:
            raise ValueError("the method is fixed, and there is no level; give a level")
        if self.method not in ("fixed", "fraction") and self.level is not None:
            raise ValueError(f"{self.method} finds its own level; leave out level or method")
        return self

    def build(self, image: Port[Image]) -> tuple[Port[Mask], Port[Value | Image]]:
        given = image.type
        given.require_one_channel()
        gray = image >> PickChannels(names=given.colors) if given.has_alpha else image
        level = self._level(gray, given)
        return _Above()(gray, level), level

    def _level(self, image: Port[Image], given: Image) -> Port[Any]:
        match self.method:
            case "otsu":
                return _Otsu()(*count_levels(image, given, self.bins))
            case "fixed":
                return Constant(of=Value(), value=self.level)()
            case "mean":
                return image >> Mean()
            case "fraction":
                return (
                    image
                    >> Extremes()
                    >> _OfMaximum(share=0.5 if self.level is None else self.level)
                )
            case "local":
                return (image >> GaussianBlur(sigma=(self.size - 1) / 6)) - self.offset


class _Above(Point):
    by_sample = True

    def infer(self, image: Image, level: Value | Image) -> Mask:
        return image.mask()

    def compute(self, at: Site, image: Array, level: Any) -> Array:
        if np.ndim(level) == 0 and image.dtype.kind in "iu":
            level = int(np.floor(level))
        elif np.ndim(level) == 0 and image.dtype.kind == "f":
            # The largest value of the image's dtype that is not above the level divides it alike.
            nearest = image.dtype.type(level)
            level = nearest if float(nearest) <= level else np.nextafter(nearest, -np.inf)
        return np.asarray(image > level)


class _OfMaximum(Derive):
    share: float

    def infer(self, extremes: Value) -> Value:
        return Value()

    def compute(self, at: Site, extremes: Array) -> float:
        return self.share * float(extremes[1])


class _Otsu(Derive):
    """The first level with the largest variance between the classes up to it and above it."""

    def infer(self, counts: Value, levels: Value) -> Value:
        return Value()

    def workspace(self, at: Site, area: int) -> int:
        return 8 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array, levels: Array) -> float:
        occurs = counts > 0
        weights, levels = counts[occurs].astype(float), levels[occurs]
        if len(levels) < 2:
            return float(levels.sum())
        places = np.ldexp(
            levels.astype(float), -safe_exponent(max(-float(levels[0]), float(levels[-1])))
        )
        if abs(places[0]) > _FAR * (places[-1] - places[0]):
            places -= places[0]
        moments = weights * places
        below, above = np.cumsum(weights)[:-1], np.cumsum(weights[::-1])[::-1][1:]
        mean_below = np.cumsum(moments)[:-1] / below
        mean_above = np.cumsum(moments[::-1])[::-1][1:] / above
        return float(levels[np.argmax(below * above * (mean_below - mean_above) ** 2)])
