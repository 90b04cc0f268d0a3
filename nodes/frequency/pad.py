"""Padding, which keeps a filter from wrapping around the image's edges."""

from typing import Literal

from pydantic import Field, PositiveInt

from flowdip import Array, Composite, Image, Mismatch, PerAxis, Port, Raster, Region, Remap, Site
from flowdip.toolkit import Axis, Border, Patch, Run, holds, runs

PadSize = Literal["fast", "double", "none"]

_LONG, _LONG_MULTIPLE = 2048, 16
"""These suit the compiled transform. Results depend on them, so they stay as they are."""


class Pad(Composite):
    """Enlarge the image, which stays at the origin.

    The first half of the padding continues its far edge, and the second leads into its near edge.
    """

    size: PadSize = Field(
        "fast",
        description="double is twice each side; fast is the next even length from there "
        "with no prime factor over 5 and, for a side over 2048, a multiple of 16.",
    )
    to: PerAxis[PositiveInt] | None = Field(
        None, description="The height and width to pad to, in place of size."
    )
    border: Border = Field("reflect", description="How the image continues past its edge.")
    value: float = Field(0, description="What lies past the edge when border is constant.")

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        height, width = self.to or (padded_length(length, self.size) for length in given.size)
        if height < given.height or width < given.width:
            needs = f"at least the image's {given.height} x {given.width}"
            raise Mismatch("to", got=f"{height} x {width}", needs=needs, mend="use Crop to cut")
        wide = image >> PadAxis(axis="x", length=width, border=self.border, value=self.value)
        return wide >> PadAxis(axis="y", length=height, border=self.border, value=self.value)


class Unpad(Remap):
    """Cut an image back to the size it had before Pad."""

    def infer(self, image: Image) -> Image:
        if not image.unpadded:
            raise Mismatch(
                "image",
                got="an image that is not padded",
                needs="a padded one",
                mend="put Pad earlier in the graph, or use Crop",
            )
        return image.resized(image.unpadded[-1]).but(unpadded=image.unpadded[:-1])

    def needs(self, at: Site) -> Region:
        return at.region


class PadAxis(Remap):
    """Half of Pad. The x half comes first, and notes the size to go back to."""

    axis: Axis
    length: int
    border: Border
    value: float

    def infer(self, image: Raster) -> Raster:
        padded = image.but(**{"width" if self.axis == "x" else "height": self.length})
        if not isinstance(padded, Image):
            return padded
        if self.axis == "x":
            padded = padded.but(unpadded=(*padded.unpadded, image.size))
        fits = self.border != "constant" or holds(image.dtype, self.value)
        return padded if fits else padded.floating()

    def needs(self, at: Site) -> Patch:
        top, left, height, width = at.region
        image = at.types["image"]
        if self.axis == "x":
            return Patch(
                (Run(top, height),), self._runs(left, left + width, image.width), self.value
            )
        return Patch(self._runs(top, top + height, image.height), (Run(left, width),), self.value)

    def picks_pixels(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, image: Array) -> Array:
        return image.astype(at.result.dtype, copy=False)

    def _runs(self, start: int, stop: int, size: int) -> tuple[Run, ...]:
        turn = self.length - (self.length - size) // 2
        after = runs(start, min(stop, turn), size, self.border)
        return after + runs(max(start, turn) - self.length, stop - self.length, size, self.border)


def padded_length(length: int, size: PadSize) -> int:
    if size == "fast":
        step = _LONG_MULTIPLE if length > _LONG else 2
        return step * _next_smooth(-(-2 * length // step))
    return 2 * length if size == "double" else length


def _next_smooth(length: int) -> int:
    """Not scipy's next_fast_len, whose answer may change with its version, and our results too."""
    powers = range(length.bit_length() + 1)
    odd = (3**threes * 5**fives for threes in powers for fives in powers)
    return int(min(each << (-(-length // each) - 1).bit_length() for each in odd))
