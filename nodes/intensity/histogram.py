from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import JIT, Array, Channelwise, Composite, Derive, Image, Port, Site, Value, jit
from flowdip.toolkit import float_dtype, planar

from ..core.constant import constant
from .deep_levels import CountDeepLevels
from .levels import count_indices, indices_of, is_shallow, levels_of
from .summaries import Additive, Extremes

_MOST_LEVELS = 2**20
_TALLIES = 2


class Histogram(Composite, Channelwise):
    """Exact counts, with a row for each channel if there are several, and the level of each bin.

    Integers of up to 16 bits get a bin for every level of their dtype, unless bins or range is
    given. Otherwise the bins are those of numpy.histogram, and their levels are their centers.
    Holes are left out. So are fully transparent pixels, unless alpha is the only channel chosen.
    """

    outputs = ("counts", "levels")

    bins: int | None = Field(
        None, ge=1, le=_MOST_LEVELS, description="How many bins; 256 by default."
    )
    range: tuple[float, float] | None = Field(
        None, description="What the bins cover; by default from the minimum to the maximum."
    )

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("the range does not rise; give its lower end first")
        return self

    def build(self, image: Port[Image]) -> tuple[Port[Value], Port[Value]]:
        if is_shallow(image.type) and not (self.bins or self.range):
            counts = image >> _CountLevels()
            return counts, counts["levels"]
        ends = constant(np.array(self.range)) if self.range else image >> Extremes()
        edges = ends >> Edges(bins=self.bins or 256)
        return _CountBins()(image, edges), edges["levels"]


def count_levels(image: Port[Any], given: Image, bins: int) -> tuple[Port[Value], Port[Value]]:
    """Counts and levels that lose nothing of integers, as far as possible; floats get `bins`."""
    if is_shallow(given):
        counts = image >> Histogram()
        return counts, counts["levels"]
    if given.dtype.kind in "iu":
        counts = image >> CountDeepLevels()
        return counts, counts["levels"]
    edges = image >> Extremes() >> Edges(bins=bins, is_adaptive=True)
    return _CountBins()(image, edges), edges["levels"]


def _counts_type(image: Image, bins: int) -> Value:
    shape = (bins,) if len(image.channels) == 1 else (len(image.channels), bins)
    return Value(shape=shape, dtype=np.dtype(np.int64))


class _Count(Additive):
    def finish(self, at: Site, total: Array) -> Any:
        return total[0] if len(total) == 1 else total


class _CountLevels(_Count):
    outputs = ("counts", "levels")

    def infer(self, image: Image) -> tuple[Value, Value]:
        levels = levels_of(image)
        return _counts_type(image, len(levels)), Value(
            shape=(len(levels),), dtype=np.dtype(np.int64)
        )

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cv2",)

    def summarize(self, at: Site, image: Array) -> Array:
        count = len(levels_of(at.types["image"]))
        return np.array([count_indices(indices_of(plane), count) for plane in image], np.int64)

    def finish(self, at: Site, total: Array) -> tuple[Array, Array]:
        return super().finish(at, total), np.array(levels_of(at.types["image"]), np.int64)


class Edges(Derive):
    outputs = ("edges", "levels")

    bins: int
    is_adaptive: bool = False
    """Whether a constant image gets one bin."""

    def infer(self, ends: Value) -> tuple[Value, Value]:
        if self.is_adaptive:
            either = Value(shape=None, most_bytes=8 * self.bins)
            return either, either
        return Value(shape=(self.bins + 1,)), Value(shape=(self.bins,))

    def compute(self, at: Site, ends: Array) -> tuple[Array, Array]:
        low, high = ends
        if self.is_adaptive and low == high:
            return np.array([low - 0.5, low + 0.5]), np.array([low])
        margin = 0.5 * (low == high)
        edges = np.linspace(low - margin, high + margin, self.bins + 1)
        return edges, (edges[:-1] + edges[1:]) / 2


class _CountBins(_Count):
    def infer(self, image: Image, edges: Value) -> Value:
        if edges.shape is None:
            return Value(shape=None, most_bytes=edges.nbytes * len(image.channels))
        return _counts_type(image, edges.shape[0] - 1)

    def workspace(self, at: Site, area: int) -> int:
        return 16 * area + (3 + _TALLIES) * self.summary_bytes(at)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def summarize(self, at: Site, image: Array, edges: Array) -> Array:
        counts = np.zeros((len(image), _TALLIES, len(edges)), np.int64)
        places = np.empty(image.shape[2], np.int32)
        for plane, tallies in zip(image, counts, strict=True):
            _count(planar(plane[None], float_dtype(plane.dtype))[0], edges, places, tallies)
        return np.asarray(counts.sum(axis=1)[:, :-1])


@jit
def _count(plane: Array, edges: Array, places: Array, tallies: Array) -> None:
    """Values in no bin are counted after the last. Neighbors take turns among the tallies."""
    bins, low, high = len(edges) - 1, edges[0], edges[-1]
    half_span = high / 2 - low / 2
    gain = bins / half_span
    # Rounding moves a position by less than this.
    margin = 2.0**-50 * bins * max(abs(low), abs(high), half_span) / half_span
    for y in range(len(plane)):
        row = plane[y]
        for x in range(len(row)):
            position = (row[x] / 2 - low / 2) * gain
            whole = np.floor(position)
            is_sure = (margin < position - whole) & (position - whole < 1 - margin)
            places[x] = np.int32(whole if is_sure & (whole >= 0) & (whole < bins) else -1.0)
        for x in range(len(row)):
            place = places[x] if places[x] >= 0 else _searched(edges, row[x])
            tallies[x & (_TALLIES - 1), np.uintp(place)] += 1


@jit
def _searched(edges: Array, value: Any) -> Any:
    first, last = 0, len(edges) - 2
    if not edges[0] <= value <= edges[-1]:
        return last + 1
    while first < last:
        middle = (first + last + 1) // 2
        first, last = (middle, last) if edges[middle] <= value else (first, middle - 1)
    return first


def bin_indices(plane: Array, edges: Array) -> Array:
    """The even bin of each value, row by row. One that is in none gets the index after the last."""
    bins, (low, high) = len(edges) - 1, edges[[0, -1]].tolist()
    span = high - low or 1
    # Rounding moves a position by less than this many times the dtype's precision.
    looseness = 4 * bins * max(abs(low), abs(high), span) / span
    is_roomy = looseness < 2**16 and 1e-30 < span < 1e30
    values = plane.astype(float_dtype(plane.dtype) if is_roomy else float, order="C").ravel()
    positions = values - low
    positions *= bins / span
    indices = np.floor(positions)
    positions -= indices
    margin = looseness * float(np.finfo(values.dtype).eps)
    doubtful = np.flatnonzero((positions < margin) | (positions > 1 - margin))
    indices[doubtful] = np.searchsorted(edges[1:-1], values[doubtful], side="right")
    if values.size and not edges[0] <= values.min() <= values.max() <= edges[-1]:
        indices[~((edges[0] <= values) & (values <= edges[-1]))] = bins
    return np.asarray(indices, np.intp)
