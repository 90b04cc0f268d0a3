"""Taking an image's channels apart, and putting channels together."""

import numpy as np
from pydantic import Field, NonNegativeInt

from flowdip import Array, Composite, Image, Mask, Mismatch, Point, Port, Site
from flowdip.toolkit import ALPHA, HiddenColors, PickChannels, Treatment

from ..color.spaces import SPACES
from .assume import in_named_space
from .operands import widened


class Channel(Composite):
    """One channel, as a gray image. Alpha is dropped, so the values that it hid show."""

    name: str | NonNegativeInt = Field(description="Its name, or its index from 0.", examples=["G"])

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def build(self, image: Port[Image]) -> Port[Image]:
        channels = image.type.channels
        is_index = isinstance(self.name, int) and self.name < len(channels)
        return image >> _Channel(names=(channels[int(self.name)] if is_index else str(self.name),))


class _Channel(PickChannels):
    def hidden_colors(self) -> HiddenColors:
        return "kept"


class MergeChannels(Point):
    """One image from several of a single channel. Each port's name becomes that of a channel.

    The names of a space's channels give an image in that space: R, G and B are rgb, and L, a and b
    are lab (Assume can declare another with the same names). Any others give bands, in the order in
    which they are wired. A port called alpha is the opacity. A mask becomes 0 and white.
    """

    def infer(self, **images: Image) -> Image:
        colors = tuple(name for name in images if name != ALPHA)
        if not colors:
            mend = "wire an image to a port named after each channel, such as R, G and B"
            raise Mismatch("ports", got="no color channel", needs="at least one", mend=mend)
        for port, image in images.items():
            if len(image.channels) > 1:
                got = f"{len(image.channels)} channels"
                raise Mismatch(port, got=got, needs="one", mend="put Channel before it")
        lead = min((images[name] for name in colors), key=lambda each: isinstance(each, Mask))
        dtype = np.result_type(*(image.dtype for image in images.values()))
        merged = lead.stored_as(np.uint8 if dtype.kind == "b" else dtype).but(
            holes="nan" if any(image.holes != "none" for image in images.values()) else "none"
        )
        space = next((name for name, each in SPACES.items() if {*each.channels} == {*colors}), None)
        alpha = (ALPHA,) * (ALPHA in images)
        if space is None:
            merged = merged.in_space("gray" if len(colors) == 1 else "bands", colors + alpha)
        else:
            merged = in_named_space(merged.but(channels=colors + alpha), space)
        if merged.scales:
            merged = merged.but(white=merged.origin.white)  # That of its colors as RGB.
        _require_one_scale(merged, images)
        return widened(merged, merged.white)

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, /, **images: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        for plane, name in zip(result, at.result.channels, strict=True):
            plane[...] = images[name][0]
            if isinstance(at.types[name], Mask):
                plane *= result.dtype.type(at.result.white)
        return result


def _require_one_scale(merged: Image, images: dict[str, Image]) -> None:
    """Channels that are shown together must agree on what white is."""
    for port, image in images.items():
        is_in_whites = port == ALPHA or not (merged.scales or merged.space == "bands")
        if is_in_whites and image.white != merged.white and not isinstance(image, Mask):
            raise Mismatch(
                port,
                got=f"an image whose white is {image.white:g}",
                needs=f"the {merged.white:g} of the other channels",
                mend="Cast them all to one dtype, or put Assume(white=...) before it",
            )
