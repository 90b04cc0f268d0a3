import dataclasses
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, PositiveFloat

from flowdip import Array, Composite, Image, Labels, Mismatch, Point, Port, Site
from flowdip.toolkit import ALPHA, HiddenColors, Retype, Treatment, holds

from ..color.icc import without_profile
from ..color.spaces import SPACES, Choices, WhitePoint, in_space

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
    studio: bool | None = Field(
        None, description="For ycbcr, whether Y is in 16..235, and Cb and Cr in 16..240."
    )
    white_point: WhitePoint | None = Field(
        None, description="For xyz, xyy, lab, lch and luv, the white that they refer to."
    )
    placed: bool = Field(
        True, description="If false, its pixels pair with those of any image, wherever that lies."
    )
    labels: bool | None = Field(
        None,
        description="True for integers that number objects, where nodata becomes the background. "
        "False to compute with the numbers of labels.",
    )

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def build(self, image: Port[Image]) -> Port[Image]:
        declared = image.type
        if self.space and self.space != declared.space:
            declared = in_named_space(without_profile(declared), self.space)
        if self.white is not None:
            declared = _with_white(declared, self.white)
        for name in ("studio", "white_point"):
            if (choice := getattr(self, name)) is not None:
                declared = _with_choice(declared, name, choice)
        if self.nodata is not None:
            if not holds(declared.dtype, self.nodata):
                needs = f"a value that {declared.dtype} can hold"
                mend = "give the value that marks holes in this image"
                raise Mismatch("nodata", got=f"{self.nodata:g}", needs=needs, mend=mend)
            declared = declared.but(holes="marked", nodata=self.nodata, declares_holes=True)
        if not self.placed:
            origin = dataclasses.replace(declared.origin, grid=None)
            declared = declared.but(origin=origin)
        if self.labels:
            return image >> Retype(to=declared) >> _AsLabels()
        if self.labels is False and isinstance(declared, Labels):
            declared = declared.stored_as(declared.dtype)
        return image >> Retype(to=declared)


class _AsLabels(Point):
    def infer(self, image: Image) -> Labels:
        if image.dtype.kind not in "iu":
            mend = "put Label after a mask, or Cast(dtype='int32', scale=False) after floats"
            raise Mismatch("image", got=f"{image.dtype}", needs="integers for labels", mend=mend)
        if len(image.channels) > 1:
            mend = "put Channel before it, or end the input's name in #palette=indices"
            raise Mismatch(
                "image", got=f"an image in {image.space}", needs="one channel", mend=mend
            )
        return image.labels(image.dtype)

    def treatment(self) -> Treatment:
        return "copy"

    def compute(self, at: Site, image: Array) -> Array:
        given = at.types["image"]
        return image * (image != given.nodata) if given.holes == "marked" else image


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


def _with_choice(image: Image, name: str, choice: Any) -> Image:
    spaces = [each for each, space in SPACES.items() if name in space.depends_on]
    if image.space not in spaces:
        got, mend = f"an image in {image.space}", "give its space too, or leave this out"
        raise Mismatch(name, got=got, needs=" or ".join(spaces), mend=mend)
    return in_space(image, image.space, Choices.of(image)._replace(**{name: choice}))


def _with_white(image: Image, white: float) -> Image:
    """Data that still is as it was read counts as read with this white, for Cast to go back to."""
    origin = image.origin
    if (origin.dtype, origin.white) == (image.dtype, image.white):
        origin = dataclasses.replace(origin, white=white)
    return image.but(white=white, origin=origin)
