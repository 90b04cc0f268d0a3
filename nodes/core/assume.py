import dataclasses
from typing import TYPE_CHECKING, Literal

from pydantic import Field, PositiveFloat

from flowdip import Composite, Image, Mismatch, Port
from flowdip.toolkit import ALPHA, HiddenColors, Retype, holds

from ..color.icc import without_profile
from ..color.spaces import SPACES, in_space

if TYPE_CHECKING:
    SpaceName = str
else:
    SpaceName = Literal[(*SPACES, "bands")]


class Assume(Composite):
    """Declare what the data is. No value changes."""

    space: SpaceName | None = Field(
        None,
        description="A space of ColorConvert, or bands. One more channel than it has is alpha.",
        examples=["bands"],
    )
    white: PositiveFloat | None = Field(
        None, description="The full scale, such as 4095 for 12-bit data.", examples=[4095]
    )
    nodata: float | None = Field(
        None, description="The value that marks a missing pixel.", examples=[0]
    )
    placed: bool = Field(
        True, description="If false, its pixels pair with those of any image, wherever that lies."
    )

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def build(self, image: Port[Image]) -> Port[Image]:
        declared = image.type
        if self.space and self.space != declared.space:
            declared = in_named_space(without_profile(declared), self.space)
        if self.white is not None:
            declared = _with_white(declared, self.white)
        if self.nodata is not None:
            if not holds(declared.dtype, self.nodata):
                needs = f"a value that {declared.dtype} can hold"
                mend = "give the value that marks holes in this image"
                raise Mismatch("nodata", got=f"{self.nodata:g}", needs=needs, mend=mend)
            declared = declared.but(holes="marked", nodata=self.nodata, declares_holes=True)
        if not self.placed:
            origin = dataclasses.replace(declared.origin, grid=None)
            declared = declared.but(origin=origin)
        return image >> Retype(to=declared)


def in_named_space(image: Image, space: str) -> Image:
    """The type of the same channels, taken to be those of `space`."""
    count = len(image.channels)
    if space == "bands":
        return image.in_space(space, tuple(map(str, range(count))))
    names = SPACES[space].channels
    if count - len(names) not in (0, 1):
        raise Mismatch(
            "image",
            got=f"{count} channel{'s' * (count > 1)}",
            needs=f"the {len(names)} of {space}, and perhaps alpha",
            mend="pick them with Channel and MergeChannels, or use ColorConvert",
        )
    declared = in_space(image.but(channels=names + (ALPHA,) * (count - len(names))), space)
    # Inks are in units of white, as in files. A white point and the like are ColorConvert's to say.
    return declared.but(scales=None if space in ("cmy", "cmyk") else declared.scales, variant=())


def _with_white(image: Image, white: float) -> Image:
    """Data that still is as it was read counts as read with this white, for Cast to go back to."""
    origin = image.origin
    if (origin.dtype, origin.white) == (image.dtype, image.white):
        origin = dataclasses.replace(origin, white=white)
    return image.but(white=white, origin=origin)
