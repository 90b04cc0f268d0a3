import flowdip as fd
from pydantic import Field
from scipy.ndimage import morphological_gradient


class LocalRange(fd.Window, fd.Channelwise):
    """The largest value minus the smallest, in a square around each pixel."""

    radius: int = Field(1, ge=1, description="How far the square reaches to each side.")

    def infer(self, image: fd.Image) -> fd.Image:
        return image.floating()

    def halo(self) -> tuple[int, int]:
        return self.radius, self.radius

    def compute(self, at: fd.Site, image: fd.Array) -> fd.Array:
        r, side = self.radius, 2 * self.radius + 1
        return morphological_gradient(fd.as_float(image), (1, side, side))[:, r:-r, r:-r]
