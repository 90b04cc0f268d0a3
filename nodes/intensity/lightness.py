"""Changing how light a color image is, and nothing else."""

from abc import abstractmethod

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import Array, Channelwise, Composite, Image, Mismatch, Point, Port, Site
from flowdip.toolkit import PickChannels, Treatment

from .levels import full_scale

_RGB = ("R", "G", "B")
_LIGHTNESS = {
    "hsi": "I",
    "hsv": "V",
    **dict.fromkeys(["hls", "lab", "lch", "luv", "oklab"], "L"),
    **dict.fromkeys(["yuv", "yiq", "ycbcr", "xyy"], "Y"),
}


class OnLightness(Composite):
    """An operation on gray levels that keeps the hues of a color image."""

    channels: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="The channels to process, each on its own. By default: the HSI intensity of "
        "RGB, the lightness channel of another color space, or each band.",
    )

    @abstractmethod
    def on_gray(self, image: Port[Image], source: Image) -> Port[Image]:
        """The result for each channel. `source` is the type of the channels that it came from."""

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        if self.channels or len(given.colors) == 1 or given.space == "bands":
            return image >> _EachChannel(node=self, channels=self.channels)
        if given.space in _LIGHTNESS:
            return image >> _EachChannel(node=self, channels=(_LIGHTNESS[given.space],))
        if given.colors != _RGB:
            raise Mismatch(
                "image",
                got=f"an image in {given.space}",
                needs="rgb, or a space with a lightness channel",
                mend="put ColorConvert(to='rgb') before it, or name the channels to process",
            )
        colors = image >> PickChannels(names=_RGB) if given.has_alpha else image
        intensity = colors >> _Intensity()
        return _WithIntensity()(image, intensity, intensity >> _EachChannel(node=self, of=given))


class _EachChannel(Composite, Channelwise):
    """It gets the chosen channels without alpha."""

    node: InstanceOf[OnLightness]
    of: InstanceOf[Image] | None = None

    def treatment(self) -> Treatment:
        return "pixel"

    def build(self, image: Port[Image]) -> Port[Image]:
        return self.node.on_gray(image, self.of or image.type)


class _Intensity(Point):
    def infer(self, image: Image) -> Image:
        return image.floating().in_space("gray", ("I",)).but(white=full_scale(image))

    def compute(self, at: Site, image: Array) -> Array:
        total: Array = np.add(image[:1], image[1:2], dtype=at.result.dtype)
        total += image[2]
        total /= 3
        return total


class _WithIntensity(Point, Channelwise):
    """Scaling R, G and B alike keeps hue and saturation.

    A color that would leave the cube gives up saturation instead, since clipping would shift both
    its hue and its intensity.
    """

    def infer(self, image: Image, old: Image, new: Image) -> Image:
        return image.floating()

    def compute(self, at: Site, image: Array, old: Array, new: Array) -> Array:
        white = at.types["new"].white
        result = image.astype(at.result.dtype, order="C")
        result -= old
        down, up = np.maximum(old, -result.min(axis=0)), result.max(axis=0)
        gain = np.fmin(new / down, (white - new) / up)
        np.copyto(gain, 0, where=~((gain > 0) & (gain < np.inf)))
        result *= gain
        result += new
        return result
