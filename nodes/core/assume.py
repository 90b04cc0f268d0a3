import dataclasses

from pydantic import Field, PositiveFloat

from flowdip import ALPHA, Composite, Image, Mismatch, Port, Retype, holds

SPACES = {"gray": ("Y",), "rgb": ("R", "G", "B"), "cmyk": ("C", "M", "Y", "K")}


class Assume(Composite):
    """Declare what the data is. No value changes."""

    space: str | None = Field(
        None,
        description="A space of ColorConvert, or bands. One channel more than it has is alpha.",
        examples=["bands"],
    )
    white: PositiveFloat | None = Field(
        None, description="The full scale, such as 4095 for 12-bit data.", examples=[4095]
    )
    nodata: float | None = Field(
        None, description="The value that marks a missing pixel.", examples=[0]
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        declared = image.type
        if self.space not in (None, declared.space):
            declared = in_named_space(declared, str(self.space))
        if self.white is not None:
            declared = _with_white(declared, self.white)
        if self.nodata is not None:
            if not holds(declared.dtype, self.nodata):
                needs = f"a value that {declared.dtype} can hold"
                mend = "give the value that marks holes in this image"
                raise Mismatch("nodata", got=f"{self.nodata:g}", needs=needs, mend=mend)
            declared = declared.but(holes="marked", nodata=self.nodata)
        return image >> Retype(to=declared)


def in_named_space(image: Image, space: str) -> Image:
    """The type of the same channels, taken to be those of `space`."""
    count = len(image.channels)
    names = tuple(map(str, range(count))) if space == "bands" else SPACES[space]
    if count - len(names) not in (0, 1):
        raise Mismatch(
            "image",
            got=f"{count} channel{'s' * (count > 1)}",
            needs=f"the {len(names)} of {space}, and perhaps alpha",
            mend="pick them with Channel and MergeChannels, or use ColorConvert",
        )
    return image.in_space(space, names + (ALPHA,) * (count - len(names)))


def _with_white(image: Image, white: float) -> Image:
    """Data that still is as it was read counts as read with this white, for Cast to go back to."""
    origin = image.origin
    if (origin.dtype, origin.white) == (image.dtype, image.white):
        origin = dataclasses.replace(origin, white=white)
    return image.but(white=white, origin=origin)
