"""Mirroring and quarter turns, which move pixels and change none."""

from typing import Literal

from pydantic import Field

from flowdip import Array, Composite, Image, Port, Region, Remap, Site
from flowdip.toolkit import Placement


class Flip(Remap):
    """Mirror the image."""

    axis: Literal["x", "y", "both"] = Field(
        "x", description="The axis to reverse: x swaps left and right, and y top and bottom."
    )

    def infer(self, image: Image) -> Image:
        down, across = self._steps()
        top, left = image.height * (down < 0), image.width * (across < 0)
        return image.resized(image.size, Placement(top, left, yy=down, xx=across))

    def needs(self, at: Site) -> Region:
        (down, across), region = self._steps(), at.region
        return region._replace(
            top=region.top if down > 0 else at.result.height - region.bottom,
            left=region.left if across > 0 else at.result.width - region.right,
        )

    def picks_pixels(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, image: Array) -> Array:
        down, across = self._steps()
        return image[:, ::down, ::across]

    def _steps(self) -> tuple[int, int]:
        return 1 if self.axis == "x" else -1, 1 if self.axis == "y" else -1


class Rotate90(Composite):
    """Turn the image counterclockwise by right angles, as numpy.rot90 does."""

    turns: int = Field(
        1, description="How many quarter turns. Negative ones are clockwise.", examples=[2, -1]
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        match self.turns % 4:
            case 1:
                return image >> _Transpose() >> Flip(axis="y")
            case 2:
                return image >> Flip(axis="both")
            case 3:
                return image >> _Transpose() >> Flip(axis="x")
        return image


class _Transpose(Remap):
    def infer(self, image: Image) -> Image:
        return image.resized((image.width, image.height), Placement(yy=0, yx=1, xy=1, xx=0))

    def swaps_axes(self) -> bool:
        return True

    def needs(self, at: Site) -> Region:
        return at.region.transposed()

    def picks_pixels(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, image: Array) -> Array:
        # Whoever walks down the columns then stays within a small array, and so in cache.
        return image.copy("K").swapaxes(1, 2)
