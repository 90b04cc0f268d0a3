"""The mean and the spread of a sample of colors."""

import itertools

import numpy as np

from flowdip import Array, Image, Mask, Reduce, Site, Value
from flowdip.toolkit import exact_dot, exact_sum, nearest_float

from .colors import full_scales


class _Sample(Reduce):
    """Sums over the pixels that are under the mask, if there is one, and not fully transparent."""

    def workspace(self, at: Site, area: int) -> int:
        return area * (72 + 24 * len(at.types["image"].channels)) + 2**23

    def summary_bytes(self, at: Site) -> int:
        return 512 * (len(at.types["image"].channels) + 2) ** 2

    def merge(self, total: Array, part: Array) -> Array:
        return np.asarray(total + part)

    @staticmethod
    def _pixels(image: Image, pixels: Array, mask: Array | None = None) -> list[Array]:
        conditions = [] if mask is None else [mask[0]]
        conditions += [pixels[-1] != 0] if image.has_alpha else []
        conditions += [np.isfinite(pixels).all(axis=0)] if pixels.dtype.kind == "f" else []
        kept = np.logical_and.reduce(conditions) if conditions else ...
        return [plane[kept].ravel() for plane in pixels[: len(image.colors)]]


class MeanColor(_Sample):
    """The mean of each channel; 0 if there are no pixels."""

    def infer(self, image: Image) -> Value:
        return Value(shape=(len(image.colors),))

    def summarize(self, at: Site, image: Array) -> Array:
        channels = self._pixels(at.types["image"], image)
        return np.array([channels[0].size, *map(exact_sum, channels)], object)

    def finish(self, at: Site, total: Array) -> Array:
        return np.array(total[1:] / max(total[0], 1), float)


class Spread(_Sample):
    """The mean color, which is NaN if there are no pixels, and the covariance of the channels.

    A hue is also summed with its circle cut at the opposite point. The tighter of the two counts.
    """

    outputs = ("mean", "covariance")

    def infer(self, image: Image, mask: Mask | None = None) -> tuple[Value, Value]:
        return Value(shape=(len(image.colors),)), Value(shape=(len(image.colors),) * 2)

    def summarize(self, at: Site, image: Array, mask: Array | None = None) -> Array:
        """The sums of the products of any two of 1 and the channels."""
        given = at.types["image"]
        channels = self._pixels(given, image, mask)
        if given.hue:
            place = given.channels.index(given.hue)
            hue, period = channels[place].astype(float), full_scales(given)[place]
            channels.append(hue - period * (hue >= period / 2))
        factors = [np.ones(channels[0].size, np.uint8), *channels]
        sums = np.empty((len(factors),) * 2, object)
        for i, j in itertools.combinations_with_replacement(range(len(factors)), 2):
            sums[i, j] = sums[j, i] = exact_dot(factors[i], factors[j])
        return sums

    def finish(self, at: Site, total: Array) -> tuple[Array, Array]:
        given, count = at.types["image"], len(at.types["image"].colors)
        if not total[0, 0]:
            return np.full(count, np.nan), np.zeros((count, count))
        means = total[0, 1:] / total[0, 0]
        covariance = total[1:, 1:] / total[0, 0] - np.outer(means, means)
        order = list(range(count))
        if given.hue:
            place = given.channels.index(given.hue)
            order[place] = min(place, count, key=lambda i: covariance[i, i])
        rounded = np.vectorize(nearest_float, [float])
        return rounded(means[order]), rounded(covariance[np.ix_(order, order)])
