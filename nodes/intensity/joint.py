from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import Array, Composite, Image, Mismatch, PerAxis, Port, Site, Value
from flowdip.toolkit import PickChannels

from ..core.constant import constant
from .histogram import Edges, bin_indices
from .levels import count_indices
from .summaries import Additive, Extremes

Range = tuple[float, float]


class Histogram2D(Composite):
    """Exact counts of two channels against each other, the first along the rows.

    For uint8, counts[a, b] is the number of pixels with the levels a and b, unless bins or range
    is given. Otherwise the bins are those of numpy.histogram2d, and their levels are their centers.
    """

    outputs = ("counts", "row_levels", "column_levels")

    channels: tuple[str, str] | None = Field(
        None, description="The two channels; the first two by default."
    )
    bins: PerAxis[Annotated[int, Field(ge=1, le=4096)]] | None = Field(
        None, description="How many bins for each channel; 256 by default.", examples=[(4, 9)]
    )
    range: tuple[Range, Range] | None = Field(
        None, description="What each channel's bins cover; by default its minimum to its maximum."
    )

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        if any(low >= high for low, high in self.range or ()):
            raise ValueError("a range does not rise; give its lower end first")
        return self

    def build(self, image: Port[Image]) -> tuple[Port[Value], Port[Value], Port[Value]]:
        names = self.channels or image.type.channels[:2]
        if len(names) < 2:
            raise Mismatch(
                "image", got="a single channel", needs="two", mend="put MergeChannels before it"
            )
        planes = [image >> PickChannels(names=(name,)) for name in names]
        if image.type.dtype == np.uint8 and not (self.bins or self.range):
            levels = constant(np.arange(256))
            return _CountBytePairs()(*planes), levels, levels
        given = [constant(np.array(ends)) for ends in self.range or ()]
        rows, columns = (
            ends >> Edges(bins=bins)
            for ends, bins in zip(
                given or [plane >> Extremes() for plane in planes],
                self.bins or (256, 256),
                strict=True,
            )
        )
        return _CountBinPairs()(*planes, rows, columns), rows["levels"], columns["levels"]


class _CountBytePairs(Additive):
    def infer(self, a: Image, b: Image) -> Value:
        return Value(shape=(256, 256), dtype=np.dtype(np.int64))

    def summarize(self, at: Site, a: Array, b: Array) -> Array:
        return count_indices(a.astype(np.uint16) << 8 | b, 2**16).reshape(256, 256)


class _CountBinPairs(Additive):
    def infer(self, a: Image, b: Image, rows: Value, columns: Value) -> Value:
        shape = tuple(edges.nbytes // edges.dtype.itemsize - 1 for edges in (rows, columns))
        return Value(shape=shape, dtype=np.dtype(np.int64))

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area + 2 * self.summary_bytes(at)

    def summarize(self, at: Site, a: Array, b: Array, rows: Array, columns: Array) -> Array:
        pairs = bin_indices(a, rows) * len(columns) + bin_indices(b, columns)
        counts = count_indices(pairs, len(rows) * len(columns))
        return counts.reshape(len(rows), len(columns))[:-1, :-1]
