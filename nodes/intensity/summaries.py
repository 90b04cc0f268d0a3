"""Figures of a whole image, for composites to build on."""

from fractions import Fraction

import numpy as np

from flowdip import Array, Image, Reduce, Site, Value
from flowdip.toolkit import HiddenColors, exact_sum

Total = tuple[Fraction | float, int]


class OfVisible(Reduce):
    """A reduce that leaves out the fully transparent pixels, as it does holes."""

    def hidden_colors(self) -> HiddenColors:
        return "holes"


class Extremes(OfVisible):
    """The lowest and the highest finite value of all channels; 0 and 0 if there is none."""

    def infer(self, image: Image) -> Value:
        return Value(shape=(2,))

    def summarize(self, at: Site, image: Array) -> Array:
        if image.size and np.isfinite(ends := np.array([image.min(), image.max()], float)).all():
            return ends
        finite = image[np.isfinite(image)].astype(float)
        return np.array([finite.min(initial=np.inf), finite.max(initial=-np.inf)])

    def merge(self, total: Array, part: Array) -> Array:
        return np.stack([np.minimum(total, part)[..., 0], np.maximum(total, part)[..., 1]], -1)

    def finish(self, at: Site, total: Array) -> Array:
        # Adding zero turns -0.0, which equals 0.0 and so may or may not be picked, into 0.0.
        return np.where(np.isfinite(total), total + 0.0, 0.0)


class ChannelExtremes(Extremes):
    """The same, as a row for each channel."""

    def infer(self, image: Image) -> Value:
        return Value(shape=(len(image.channels), 2))

    def summarize(self, at: Site, image: Array) -> Array:
        return np.array([Extremes.summarize(self, at, plane) for plane in image])


class Mean(OfVisible):
    """The mean of all channels; 0 if all pixels are holes."""

    def infer(self, image: Image) -> Value:
        return Value()

    def workspace(self, at: Site, area: int) -> int:
        return 56 * area * len(at.types["image"].channels)

    def summarize(self, at: Site, image: Array) -> Total:
        return exact_sum(image), image.size

    def merge(self, total: Total, part: Total) -> Total:
        return total[0] + part[0], total[1] + part[1]

    def finish(self, at: Site, total: Total) -> float:
        return float(total[0] / max(total[1], 1))


class Additive(OfVisible):
    """A reduce whose summaries are arrays of integers or fractions, which simply add up."""

    def merge(self, total: Array, part: Array) -> Array:
        total += part
        return total
