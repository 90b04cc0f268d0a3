import functools
import math
from typing import Any

import numpy as np
from pydantic import Field, InstanceOf, NonNegativeFloat, PositiveFloat

from flowdip import JIT, Array, Channelwise, Composite, Image, Mismatch, PerAxis, Port, Site, Window
from flowdip.toolkit import Call, Premultiply, Treatment, Unpremultiply, rewrite

from ..volumes.blur import BlurAcross
from ..volumes.sliding import Deep
from .inside import BorderOfMean, border_of_mean, within_the_image
from .weighted_sums import correlate_separable
from .wide_gaussian import axis_for, blur, halo_of

_VAST_HALO = 2**17
"""No budget holds it, and the planner says so."""


class GaussianBlur(Window, Deep, Channelwise):
    """Smooth with the weights exp(-d² / 2·sigma²), as scipy.ndimage.gaussian_filter does.

    From a sigma of 10 on it is worked out on a coarser grid, and so costs no more as it
    widens. That changes no pixel by more than 1e-5 of the range of the values around it.
    """

    sigma: PerAxis[NonNegativeFloat] = Field(
        description="Width of the blur, in pixels.", examples=[1.5]
    )
    truncate: PositiveFloat = Field(4, description="How many sigmas the weights reach.")
    sigma_z: NonNegativeFloat = Field(
        0, description="Width of the blur across a stack, in planes.", examples=[0.8]
    )
    border: BorderOfMean = border_of_mean()  # type: ignore[assignment]

    def as_parts(self, image: Port[Image]) -> Port[Image] | None:
        if self.sigma_z:
            return image >> _InDepth(blur=self.but(channels=None), channels=self.channels)
        if self.border == "inside":
            down, across = self.halo()
            return within_the_image(self, image, ((down, down), (across, across)))
        return None

    def infer(self, image: Image) -> Image:
        return image.floating()

    def treatment(self) -> Treatment:
        return "average"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return gaussian_radii(self.sigma, self.truncate)

    def compute(self, at: Site, image: Array) -> Array:
        down, across = map(gaussian_weights, self.sigma, self.halo())
        return correlate_separable(image, down, across)


class _InDepth(Composite, Channelwise):
    blur: InstanceOf[GaussianBlur]

    def build(self, image: Port[Image]) -> Port[Image]:
        blur, given = self.blur, image.type
        if given.hue:
            mend = "work on the image in rgb, or give other channels"
            raise Mismatch("image", got="a hue", needs="values that do not wrap around", mend=mend)
        radius, _ = gaussian_radii((blur.sigma_z, 0), blur.truncate)
        weights = tuple(gaussian_weights(blur.sigma_z, radius))
        across = BlurAcross(weights=weights, along=blur.along).but(
            border=blur.border, value=blur.value
        )
        if blur.border == "inside":
            across = across.but(border="constant", value=math.nan)
        if given.has_alpha:
            image = image >> Premultiply() >> across >> Unpremultiply()
        else:
            image >>= across
        return image >> blur.but(sigma_z=0)


class _WideGaussian(GaussianBlur):
    def halo(self) -> tuple[int, int]:
        down, across = (axis_for(sigma, self.truncate) for sigma in self.sigma)
        return halo_of(down), halo_of(across)

    def workspace(self, at: Site, area: int) -> int:
        down = axis_for(self.sigma[0], self.truncate)
        is_converted = at.types["image"].dtype not in (np.uint8, np.uint16)
        copies = is_converted + 0.25 + (5 if down.rims else 4 / down.step)
        return int(copies * area * at.result.pixel_bytes)

    def compute(self, at: Site, image: Array) -> Array:
        return blur(image, at.region, *(axis_for(sigma, self.truncate) for sigma in self.sigma))


@rewrite(GaussianBlur)
def on_a_coarser_grid(call: Call) -> Port[Any] | None:
    """A wide Gaussian is worked out on a coarser grid."""
    node = call.node
    if type(node) is not GaussianBlur or max(node.halo()) > _VAST_HALO:
        return None
    if any(axis_for(sigma, node.truncate).step > 1 for sigma in node.sigma):
        return _WideGaussian(**dict(node))(**call.inputs)
    return None


def gaussian_radii(sigmas: tuple[float, float], truncate: float) -> tuple[int, int]:
    along_y, along_x = (int(truncate * sigma + 0.5) for sigma in sigmas)
    return along_y, along_x


@functools.lru_cache(maxsize=64)
def gaussian_weights(sigma: float, radius: int) -> Array:
    weights: Array = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return weights / float(weights.sum())
