"""Sharpening."""

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import Array, Channelwise, Composite, Image, PerAxis, Point, Port, Site, Treatment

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
    """The whole formula in one array, where three arithmetic nodes would fill three."""

    amount: float

    def infer(self, image: Image, blurred: Image) -> Image:
        return image.floating().but(holes=blurred.holes)

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array, blurred: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        np.subtract(image, blurred, out=result)
        if self.amount != 1:
            result *= self.amount
        result += image
        return result
