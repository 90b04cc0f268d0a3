from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Image, Labels, Mask, Mismatch, Region, Remap, Site
from flowdip.toolkit import HiddenColors, Treatment

from ..core.operands import widened


class Join(Remap):
    """Set b beside a or below it, or insert it into a. The result lies where a does."""

    place: Literal["right", "below", "inside"] = Field("right", description="Where b goes.")
    top: int = Field(0, description="The row of a at which an inserted b starts.")
    left: int = Field(0, description="The column. What does not fit is cut off.")
    value: float = Field(0, description="What fills the rest if their sizes differ.")

    only_with = {
        "top": ("place", "inside"),
        "left": ("place", "inside"),
        "value": ("place", "right", "below"),
    }

    def infer(self, a: Image, b: Image) -> Image:
        b.require_space(a.space, port="b")
        if len(a.channels) != len(b.channels) or (a.white != b.white and not a.scales):
            got, needs = (f"{len(each.channels)} channels up to {each.white:g}" for each in (b, a))
            mend = "give both the same channels, and Cast them to one dtype"
            raise Mismatch("b", got=got, needs=f"the {needs} of port 'a'", mend=mend)
        size = a.size if self.place == "inside" else a.bounds.hull(self._place_of_b(a, b)).size
        dtype = np.result_type(a.dtype, b.dtype)
        joined = a if isinstance(a, Mask | Labels) and type(a) is type(b) else a.stored_as(dtype)
        joined = joined.but(dtype=dtype, holes=a.holes if b.holes == "none" else "nan")
        return widened(joined, self.value).resized(size)

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def keeps_units(self) -> bool:
        return True

    def needs(self, at: Site) -> dict[str, Region]:
        place = self._place_of_b(at.types["a"], at.types["b"])
        of_b = at.region.overlap(place).moved(-place.top, -place.left)
        return {"a": at.region.overlap(at.types["a"].bounds), "b": of_b}

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        result = np.full(at.shape, self.value, at.result.dtype)
        places = at.types["a"].bounds, self._place_of_b(at.types["a"], at.types["b"])
        for pixels, place in zip((a, b), places, strict=True):
            if pixels.size:
                result[:, *at.region.overlap(place).within(at.region)] = pixels
        return result

    def _place_of_b(self, a: Image, b: Image) -> Region:
        corners = {"right": (0, a.width), "below": (a.height, 0), "inside": (self.top, self.left)}
        return b.bounds.moved(*corners[self.place])
