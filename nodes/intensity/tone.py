"""Functions of a pixel's level, given by a formula."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from pydantic import Field, InstanceOf, PositiveFloat

from flowdip import Array, Channelwise, Composite, Image, Point, Port, Site, as_float
from flowdip.toolkit import Treatment, float_dtype, white_of

from ..core.constant import constant
from .levels import ApplyTable, full_scale, is_shallow, levels_of


class ToneCurve(Composite, Channelwise):
    """For integers of up to 16 bits, the curve is worked out once for each level."""

    @abstractmethod
    def curve(self, values: Array, image: Image, channel: int) -> Array:
        """The result for floats of one channel, which must not be changed. NaN stays NaN."""

    def result_dtype(self, image: Image) -> np.dtype[np.generic]:
        """It refuses an image that the curve does not suit."""
        full_scale(image)
        return float_dtype(image.dtype)

    def treatment(self) -> Treatment:
        return "own"

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        dtype = self.result_dtype(given)
        if not is_shallow(given):
            return image >> _Evaluate(tone=self)
        levels = np.array(levels_of(given), float)
        with np.errstate(all="ignore"):
            rows = [self.curve(levels, given, channel) for channel in range(len(given.channels))]
            return ApplyTable()(image, constant(np.array(rows, dtype)))


class _Evaluate(Point):
    by_sample = True

    tone: InstanceOf[ToneCurve]

    def infer(self, image: Image) -> Image:
        return image.stored_as(self.tone.result_dtype(image))

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return (40 + 8 * len(at.result.channels)) * area

    def compute(self, at: Site, image: Array) -> Array:
        planes = [
            self.tone.curve(np.ascontiguousarray(as_float(plane)), at.types["image"], channel)
            for channel, plane in enumerate(image)
        ]
        result = np.stack(planes) if len(planes) > 1 else planes[0][None]
        return result.astype(at.result.dtype, copy=False)


class Negative(Point, Channelwise):
    """white - r. Unsigned integers whose white is their largest value keep their dtype."""

    by_sample = True

    def infer(self, image: Image) -> Image:
        is_closed = image.dtype.kind in "ub" and image.white == white_of(image.dtype)
        return (
            image if is_closed and image.holes == "none" and not image.scales else image.floating()
        )

    def depends_on_white(self) -> bool:
        return True

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        if at.result.dtype.kind != "f":
            return ~image
        scales = np.array(at.result.scales or at.result.white, at.result.dtype)
        return np.asarray(scales.reshape(-1, 1, 1) - as_float(image))


class LogTransform(ToneCurve):
    """c · ln(1 + r), where c = white / ln(1 + white), so that white stays. It opens up shadows.

    A negative value gives the negative of the result for its size.
    """

    inverse: bool = Field(False, description="Undo it: exp(s / c) - 1.", examples=[True])

    def curve(self, values: Array, image: Image, channel: int) -> Array:
        white = full_scale(image)
        factor = white / math.log1p(white)
        if self.inverse:
            return _mirrored(lambda sizes: np.expm1(sizes / factor), 1, values, image)
        return _mirrored(np.log1p, factor, values, image)

    def depends_on_white(self) -> bool:
        return True


class Gamma(ToneCurve):
    """white · gain · (r / white)^gamma.

    A negative value gives the negative of the result for its size.
    """

    gamma: PositiveFloat = Field(description="Below 1 lightens, above 1 darkens.", examples=[0.4])
    gain: float = Field(1, description="What the result is multiplied by.")

    def curve(self, values: Array, image: Image, channel: int) -> Array:
        white = full_scale(image)
        shares = values if white == 1 else values / white
        return _mirrored(lambda sizes: sizes**self.gamma, white * self.gain, shares, image)

    def depends_on_white(self) -> bool:
        return True


def _mirrored(
    function: Callable[[Array], Array], factor: float, values: Array, image: Image
) -> Array:
    """factor · function(values), continued to negative values and stopped short of infinity."""
    has_negatives = not values.min() >= 0
    result = function(np.abs(values) if has_negatives else values)
    result *= factor
    largest = np.finfo(float_dtype(image.dtype)).max
    result.clip(-largest, largest, out=result)
    return result * np.sign(values) if has_negatives else result
