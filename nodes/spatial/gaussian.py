import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from flowdip import JIT, Array, Channelwise, Image, PerAxis, Site, Window
from flowdip.toolkit import Treatment

from .weighted_sums import correlate_separable


class GaussianBlur(Window, Channelwise):
    """Smooth with the weights exp(-d² / 2·sigma²), as scipy.ndimage.gaussian_filter does."""

    sigma: PerAxis[NonNegativeFloat] = Field(
        description="Width of the blur, in pixels.", examples=[1.5]
    )
    truncate: PositiveFloat = Field(4, description="How many sigmas the weights reach.")

    def infer(self, image: Image) -> Image:
        return image.floating()

    def treatment(self) -> Treatment:
        return "average"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return gaussian_radii(self.sigma, self.truncate)

    def compute(self, at: Site, image: Array) -> Array:
        return correlate_separable(image, *map(gaussian_weights, self.sigma, self.halo()))


def gaussian_radii(sigmas: tuple[float, float], truncate: float) -> tuple[int, int]:
    along_y, along_x = (int(truncate * sigma + 0.5) for sigma in sigmas)
    return along_y, along_x


def gaussian_weights(sigma: float, radius: int) -> Array:
    weights: Array = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return weights / float(weights.sum())
