"""Second derivatives, and the edges where they change sign."""

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from flowdip import JIT, Array, Channelwise, Image, Mask, PerAxis, Site, Window, as_float

from .gaussian import gaussian_radii, gaussian_weights
from .weighted_sums import correlate_directly, correlate_separable
from .windows import shifted

_MASKS = {4: ((0, 1, 0), (1, -4, 1), (0, 1, 0)), 8: ((1, 1, 1), (1, -8, 1), (1, 1, 1))}


class Laplacian(Window, Channelwise):
    """∇²f: the sum of a pixel's neighbors, minus the pixel times their number."""

    neighbors: Literal[4, 8] = Field(4, description="8 takes in the diagonal neighbors too.")

    def infer(self, image: Image) -> Image:
        return image.floating()

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return 1, 1

    def weights(self) -> Array:
        return np.array(_MASKS[self.neighbors], float)

    def compute(self, at: Site, image: Array) -> Array:
        return correlate_directly(image, self.weights())


class LaplacianOfGaussian(Window, Channelwise):
    """∇² of a Gaussian blur, as scipy.ndimage.gaussian_laplace gives it.

    It is negative on the bright side of an edge. With ZeroCrossing after it, this is the edge
    detector of Marr and Hildreth.
    """

    sigma: PerAxis[PositiveFloat] = Field(
        description="Width of the blur, in pixels.", examples=[1.5]
    )
    truncate: PositiveFloat = Field(4, description="How many sigmas the weights reach.")

    def infer(self, image: Image) -> Image:
        return image.floating()

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return gaussian_radii(self.sigma, self.truncate)

    def compute(self, at: Site, image: Array) -> Array:
        smooth_y, smooth_x = map(gaussian_weights, self.sigma, self.halo())
        curved_y, curved_x = map(_second_derivative, self.sigma, self.halo())
        result = correlate_separable(image, curved_y, smooth_x)
        result += correlate_separable(image, smooth_y, curved_x)
        return result


def _second_derivative(sigma: float, radius: int) -> Array:
    distances = np.arange(-radius, radius + 1) / sigma
    return np.asarray(gaussian_weights(sigma, radius) * (distances**2 - 1) / sigma**2)


class ZeroCrossing(Window):
    """True where two opposite neighbors of a pixel differ in sign, and by more than a threshold.

    The pairs are left and right, above and below, and the two diagonals. Zero has no sign.
    """

    threshold: NonNegativeFloat = Field(0, description="What the difference must exceed.")

    def infer(self, image: Image) -> Mask:
        image.require_one_channel()
        return image.mask()

    def halo(self) -> tuple[int, int]:
        return 1, 1

    def workspace(self, at: Site, area: int) -> int:
        return 48 * area

    def compute(self, at: Site, image: Array) -> Array:
        around = shifted(as_float(image[:1]), (3, 3))
        result = np.zeros(at.shape, bool)
        for one, opposite in zip(around[:4], around[:4:-1], strict=True):
            low, high = np.minimum(one, opposite), np.maximum(one, opposite)
            result |= (low < 0) & (high > 0) & (high - low > self.threshold)
        return result
