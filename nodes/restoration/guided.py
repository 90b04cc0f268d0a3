import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from flowdip import Array, Channelwise, Composite, Image, Point, Port, Site
from flowdip.toolkit import Treatment

from ..intensity.local import LocalStatistics
from ..spatial.box import BoxBlur
from ..spatial.windows import Bordered


class GuidedFilter(Composite, Bordered, Channelwise):
    """Smooth, but keep edges: the guided filter of He, Sun and Tang. Each channel guides itself.

    In each square, a = variance / (variance + contrast²) and b = (1 - a) · mean. A pixel becomes
    the mean of a · pixel + b over the squares that it is in.
    """

    radius: PositiveInt = Field(4, description="How far the squares reach, in pixels.")
    contrast: PositiveFloat = Field(
        0.1, description="The deviation at which half is kept, as a share of white."
    )

    def treatment(self) -> Treatment:
        return "neighborhood"

    def depends_on_white(self) -> bool:
        return True

    def build(self, image: Port[Image]) -> Port[Image]:
        size = 2 * self.radius + 1
        mean = image >> LocalStatistics(size=size, **self.edge())
        kept = _Kept(contrast=self.contrast)(mean["std"])
        # Past a constant border the image is flat, so a is 0 and b is the value.
        a, b = BoxBlur(size=size, border=self.border), BoxBlur(size=size, **self.edge())
        return a(kept) * image + b((1 - kept) * mean)


class _Kept(Point):
    contrast: float

    def infer(self, std: Image) -> Image:
        return std

    def compute(self, at: Site, std: Array) -> Array:
        scales = np.array(at.result.scales or at.result.white, std.dtype).reshape(-1, 1, 1)
        return np.asarray(1 / (1 + (self.contrast * scales / std) ** 2))
