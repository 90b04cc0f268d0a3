"""The border rule `inside`: what lies past the edge is made of holes, which a mean leaves out."""

import math
from typing import Any, Literal

from pydantic import Field

from flowdip import Array, Image, Node, Port, Region, Remap, Site
from flowdip.toolkit import Border, Excerpt, Need, Placement, Treatment, bordered

from .windows import Halo

BorderOfMean = Literal[Border, "inside"]


def border_of_mean() -> Any:
    return Field(
        "reflect",
        description="How the image continues past its edge. With inside it does not, and the "
        "weights that lie in it are scaled to add up to 1.",
    )


def within_the_image(mean: Node, image: Port[Image], reach: Halo) -> Port[Image]:
    (top, _), (left, _) = reach
    framed = image >> _Framed(reach=reach) >> mean.but(border="nearest")
    return framed >> Excerpt(region=Region(top, left, *image.type.size))


class _Framed(Remap):
    reach: Halo

    def infer(self, image: Image) -> Image:
        (top, bottom), (left, right) = self.reach
        size = image.height + top + bottom, image.width + left + right
        return image.floating().resized(size, Placement(-top, -left)).but(holes="nan")

    def treatment(self) -> Treatment:
        return "own"

    def keeps_units(self) -> bool:
        return True

    def hidden_colors(self) -> Literal["kept"]:
        return "kept"

    def needs(self, at: Site) -> Need:
        region = at.region.moved(-self.reach[0][0], -self.reach[1][0])
        return bordered(region, at.types["image"].size, "constant", math.nan)

    def compute(self, at: Site, image: Array) -> Array:
        return image.astype(at.result.dtype, copy=False)
