import math

import numpy as np

from flowdip import Array, Image, Site, Treatment, as_float

from .windows import Box, fold_windows


class BoxBlur(Box):
    """The mean of a rectangle around each pixel, as scipy.ndimage.uniform_filter gives it."""

    def infer(self, image: Image) -> Image:
        return image.floating()

    def treatment(self) -> Treatment:
        return "average"

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        for plane, means in zip(image, result, strict=True):
            sums = fold_windows(np.add, as_float(plane), self.size)
            np.divide(sums, math.prod(self.size), out=means)
        return result

    def workspace(self, at: Site, area: int) -> int:
        return 6 * area * int(at.result.dtype.itemsize)
