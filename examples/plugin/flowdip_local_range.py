from pydantic import Field
from scipy.ndimage import morphological_gradient

import flowdip as fd


class LocalRange(fd.Window, fd.Channelwise):
    """The largest value minus the smallest, in a square around each pixel."""

    radius: int = Field(1, ge=1, description="How far the square reaches to each side.")

    def infer(self, image: fd.Image) -> fd.Image:
        return image.floating()

    def halo(self) -> tuple[int, int]:
        return self.radius, self.radius

    def compute(self, at: fd.Site, image: fd.Array) -> fd.Array:
        r = self.radius
        spread: fd.Array = morphological_gradient(fd.as_float(image), (1, 2 * r + 1, 2 * r + 1))
        return spread[:, r:-r, r:-r]
