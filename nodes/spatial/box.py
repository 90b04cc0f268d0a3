import math

import numpy as np

from flowdip import Array, Image, Port, Site, as_float
from flowdip.toolkit import Treatment, holds, white_of

from .inside import BorderOfMean, border_of_mean, within_the_image
from .windows import Box, fold_windows


class BoxBlur(Box):
    """The mean of a rectangle around each pixel, as scipy.ndimage.uniform_filter gives it."""

    border: BorderOfMean = border_of_mean()  # type: ignore[assignment]

    def as_parts(self, image: Port[Image]) -> Port[Image] | None:
        return within_the_image(self, image, self.halo()) if self.border == "inside" else None

    def infer(self, image: Image) -> Image:
        return image.floating()

    def treatment(self) -> Treatment:
        return "average"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cv2",)

    def workspace(self, at: Site, area: int) -> int:
        return 6 * area * int(at.result.dtype.itemsize)

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        for plane, means in zip(image, result, strict=True):
            np.divide(self._sums(plane), math.prod(self.size), out=means, dtype=means.dtype)
        return result

    def _sums(self, plane: Array) -> Array:
        import cv2

        # A running sum costs the same at any size, but only in integers is it exact in any tile.
        are_levels = plane.dtype in (np.uint8, np.uint16) and holds(plane.dtype, self.value)
        if are_levels and math.prod(self.size) * white_of(plane.dtype) < 2**31:
            sums = cv2.boxFilter(plane, cv2.CV_32S, self.size[::-1], normalize=False)
            (top, below), (left, beside) = self.halo()
            return sums[top : len(sums) - below, left : sums.shape[1] - beside]
        return fold_windows(np.add, as_float(plane), self.size)
