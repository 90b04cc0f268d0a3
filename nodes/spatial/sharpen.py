"""Sharpening."""

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import (
    JIT,
    Array,
    Channelwise,
    Composite,
    Image,
    PerAxis,
    Point,
    Port,
    Site,
    as_float,
    jit,
)
from flowdip.toolkit import Treatment

from .gaussian import GaussianBlur
from .laplacian import Laplacian
from .windows import Bordered, refuse_hue


class Sharpen(Laplacian):
    """Take away the Laplacian: f - amount · ∇²f."""

    amount: float = Field(1, description="How much of the Laplacian is taken away.")

    def weights(self) -> Array:
        weights = -self.amount * super().weights()
        weights[1, 1] += 1
        return weights


class UnsharpMask(Composite, Bordered, Channelwise):
    """Sharpen by adding back what a Gaussian blur removes: f + amount · (f - blur(f))."""

    sigma: PerAxis[NonNegativeFloat] = Field(
        description="Width of the blur, in pixels.", examples=[1.5]
    )
    amount: float = Field(1, description="1 is classic unsharp masking; more is high-boost.")

    def build(self, image: Port[Image]) -> Port[Image]:
        refuse_hue(image.type)
        blurred = image >> GaussianBlur(sigma=self.sigma, **self.edge())
        return _AddDetail(amount=self.amount)(image, blurred)


class _AddDetail(Point, Channelwise):
    """The whole formula in one pass, where three arithmetic nodes would take three."""

    amount: float

    def infer(self, image: Image, blurred: Image) -> Image:
        return image.floating().but(holes=blurred.holes)

    def treatment(self) -> Treatment:
        return "own"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def compute(self, at: Site, image: Array, blurred: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        _add_detail(as_float(image), blurred, float(self.amount), result)
        return result


@jit
def _add_detail(image: Array, blurred: Array, amount: float, result: Array) -> None:
    gain = result.dtype.type(amount)
    for channel, y in np.ndindex(result.shape[:2]):
        for x in range(result.shape[2]):
            value = image[channel, y, x]
            result[channel, y, x] = value + gain * (value - blurred[channel, y, x])
