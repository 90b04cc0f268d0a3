from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Composite, Derive, Image, Mask, Point, Pooling, Port, Site, Value
from flowdip.toolkit import Constant, PickChannels

from ..intensity.criteria import CRITERIA
from ..intensity.histogram import count_levels
from ..intensity.local import LocalStatistics
from ..intensity.summaries import Extremes, Mean
from ..spatial.gaussian import GaussianBlur


class Threshold(Composite, Pooling):
    """mask = image > level, where the level is given or found from the whole image.

    The methods on the histogram count each level of integers, up to a million different ones. With
    the mean m and the deviation s of a square, niblack's level is m - k · s, and sauvola's is
    m · (1 + k · (s / r - 1)), where r is half of white. All follow scikit-image.
    """

    outputs = ("mask", "level")

    method: Literal[
        "otsu", "fixed", "mean", "fraction", "local", "li", "yen", "triangle", "sauvola", "niblack"
    ] = Field(
        "otsu",
        description="otsu, li, yen and triangle part the histogram; fraction is of the maximum; "
        "local is a Gaussian mean around each pixel; sauvola and niblack also heed the deviation "
        "there. Giving a level alone means fixed.",
    )
    level: float | None = Field(
        None, description="For fixed, the level; for fraction, the share (0.5)."
    )
    bins: int = Field(
        256, ge=2, le=2**20, description="For a histogram of floats, from minimum to maximum."
    )
    size: PositiveInt = Field(
        35, description="For local, sauvola and niblack, the width of the neighborhood."
    )
    offset: float = Field(0, description="For local, what is taken off the mean.")
    k: float = Field(0.2, description="For sauvola and niblack, the weight of the deviation.")

    only_with = {
        "bins": ("method", *CRITERIA),
        "size": ("method", "local", "sauvola", "niblack"),
        "k": ("method", "sauvola", "niblack"),
        "along": ("method", "mean", "fraction", *CRITERIA),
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
            case "otsu" | "li" | "yen" | "triangle":
                return _OfHistogram(method=self.method)(*count_levels(image, given, self.bins))
            case "sauvola" | "niblack":
                mean = image >> LocalStatistics(size=self.size, border="mirror")
                return _OfSpread(method=self.method, k=self.k)(mean, mean["std"])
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


class _OfSpread(Point):
    method: str
    k: float

    def infer(self, mean: Image, std: Image) -> Image:
        return mean

    def compute(self, at: Site, mean: Array, std: Array) -> Array:
        if self.method == "niblack":
            return np.asarray(mean - self.k * std)
        return np.asarray(mean * (1 + self.k * (std / (at.result.white / 2) - 1)))


class _OfHistogram(Derive):
    method: str

    def infer(self, counts: Value, levels: Value) -> Value:
        return Value()

    def workspace(self, at: Site, area: int) -> int:
        return 8 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array, levels: Array) -> float:
        counts, levels = counts.ravel(), levels.ravel()
        occurring = np.flatnonzero(counts)
        if len(occurring) < 2:
            return float(levels[occurring].sum())
        span = slice(occurring[0], occurring[-1] + 1)
        return float(CRITERIA[self.method](counts[span].astype(float), levels[span]))
