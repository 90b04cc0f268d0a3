import functools

import numpy as np
from pydantic import Field, PositiveInt

from flowdip import Array, Composite, Image, Mask, Port, Site, Window
from flowdip.toolkit import HiddenColors, Notes, Treatment

from ..core.one_channel import only_channel
from ..morphology.extremes import fold_footprint
from ..morphology.footprints import named_footprint
from ..spatial.windows import shifted
from .components import Connected
from .selection import Marked


class LocalMaxima(Composite, Connected):
    """True on each plateau, of one pixel or any number, whose neighbors are all lower.

    It equals scikit-image's local_maxima, so a constant image has none. Holes count as lower than
    any pixel.
    """

    radius: PositiveInt | None = Field(
        None, description="If given, nothing within this distance may be higher.", examples=[3]
    )

    def build(self, image: Port[Image]) -> Port[Mask]:
        rule = {"connectivity": self.connectivity}
        crests = only_channel(image) >> _Crests(radius=self.radius, border="nearest", **rule)
        return _Summits(**rule)(crests, crests["outdone"])


class _Crests(Window, Connected):
    """The pixels that have no higher neighbor, and those of them that lead to a higher pixel."""

    outputs = ("crests", "outdone")

    radius: int | None

    def infer(self, image: Image) -> tuple[Mask, Mask]:
        return image.mask(), image.mask()

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def halo(self) -> tuple[int, int]:
        return (max(self.radius or 0, 2),) * 2

    def workspace(self, at: Site, area: int) -> int:
        return area * (8 + 5 * int(at.types["image"].pixel_bytes))

    def compute(self, at: Site, image: Array) -> tuple[Array, Array]:
        def with_margin(margin: int) -> Array:
            cut = self.halo()[0] - margin
            return image[:, cut : image.shape[1] - cut, cut : image.shape[2] - cut]

        highest = functools.reduce(np.fmax, self._neighbors(with_margin(2)))
        is_crest = with_margin(1) >= highest
        centers, outdone = with_margin(0), np.zeros(at.shape, bool)
        around = self._neighbors(with_margin(1)), self._neighbors(~is_crest)
        for values, is_slope in zip(*around, strict=True):
            outdone |= (values == centers) & is_slope
        if self.radius:
            disk = named_footprint("disk", self.radius)
            outdone |= centers < fold_footprint(np.fmax, with_margin(self.radius), disk)
        crests = is_crest[:, 1:-1, 1:-1]
        return crests, outdone & crests

    def _neighbors(self, image: Array) -> list[Array]:
        """With the pixel itself."""
        nine = shifted(image, (3, 3))
        return nine if self.connectivity == 8 else [nine[4], *nine[1::2]]


class _Summits(Marked):
    def stitch(self, at: Site, notes: Notes) -> None:
        self.judge_objects(notes, lambda areas, marks: (marks == 0) & (areas < at.region.area))
