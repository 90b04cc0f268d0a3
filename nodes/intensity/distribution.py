"""The cumulative distribution of each channel."""

import numpy as np

from flowdip import Array, Image, Port, Site, Value

from .deep_levels import CountDeepLevels
from .levels import count_indices, indices_of, is_shallow, levels_of, nearest_level
from .summaries import Additive, ChannelExtremes

_DEEP_LEVELS = 2**16


def distribution(image: Port[Image]) -> tuple[Port[Value], dict[str, Port[Value]]]:
    """The counts of a typed image, and what ApplyTable needs to know of their levels."""
    if is_shallow(image.type):
        return image >> CountEachLevel(), {}
    if image.type.dtype.kind in "iu":
        counts = image >> CountDeepLevels()
        return counts, {"levels": counts["levels"]}
    ends = image >> ChannelExtremes()
    return CountEachLevel()(image, ends), {"ends": ends}


def shares_up_to(counts: Array) -> Array:
    """The share of the pixels at or below each level."""
    totals = counts.cumsum(axis=-1)
    return np.asarray(totals / np.maximum(totals[..., -1:], 1))


class CountEachLevel(Additive):
    """A row of counts for each channel, with the levels that ApplyTable has entries for."""

    def infer(self, image: Image, ends: Value | None = None) -> Value:
        shape = len(image.channels), _DEEP_LEVELS if ends else len(levels_of(image))
        return Value(shape=shape, dtype=np.dtype(np.int64))

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cv2",)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area + 3 * self.summary_bytes(at)

    def summarize(self, at: Site, image: Array, ends: Array | None = None) -> Array:
        count = at.result.shape[1]
        if ends is None:
            indices = map(indices_of, image)
        else:
            indices = map(nearest_level, image, ends, [count] * len(image))
        return np.array([count_indices(each, count) for each in indices], np.int64)
