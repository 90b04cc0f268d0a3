import numpy as np
from pydantic import Field

from flowdip import (
    Array,
    Channelwise,
    Composite,
    Derive,
    Image,
    InputError,
    Mismatch,
    Port,
    Site,
    Value,
)
from flowdip.toolkit import NumericLimit, PickChannels, Treatment, float_dtype

from .distribution import distribution, shares_up_to
from .levels import ApplyTable, levels_of


class MatchHistogram(Composite):
    """Give each channel the histogram of that channel of `reference`, an image of any size.

    Each level becomes the reference's value at the same cumulative share, interpolated as by
    skimage.exposure.match_histograms. The reference's white counts as the image's. A gray
    reference serves all channels. Levels are counted as by Equalize, so floats are taken to 16 bits
    between their minimum and maximum.
    """

    channels: tuple[str, ...] | None = Field(
        None, min_length=1, description="The channels to match. The others pass through."
    )

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("float outlier",)

    def build(self, image: Port[Image], reference: Port[Image]) -> Port[Image]:
        given, model = image.type, reference.type
        names = model.colors
        if len(names) > 1:
            model.require_space(given.space, port="reference")
            names = tuple(
                name for name in given.channels if name in (self.channels or given.colors)
            )
            if not set(names) <= set(model.channels) or len(given.colors) == 1:
                raise Mismatch(
                    "reference",
                    got="the channels " + ", ".join(model.channels),
                    needs="one channel, or " + ", ".join(names),
                    mend="put Channel or MergeChannels before it",
                )
        curves = reference >> PickChannels(names=names or model.colors) >> _Quantiles()
        gain = 1 if given.scales else given.white / model.white
        return _Matched(channels=self.channels, gain=gain)(image, curves, curves["values"])


class _Quantiles(Composite):
    outputs = ("counts", "values")

    def build(self, image: Port[Image]) -> tuple[Port[Value], Port[Value]]:
        counts, scale = distribution(image)
        return counts, _LevelValues()(image, counts, **scale)


class _LevelValues(Derive):
    type_only = ("image", "counts")

    def infer(
        self, image: Image, counts: Value, ends: Value | None = None, levels: Value | None = None
    ) -> Value:
        return Value(shape=counts.shape)

    def compute(self, at: Site, ends: Array | None = None, levels: Array | None = None) -> Array:
        if levels is not None:
            return levels.astype(float)
        if ends is None:
            return np.tile(np.array(levels_of(at.types["image"]), float), (at.result.shape[0], 1))
        return np.linspace(ends[:, 0], ends[:, 1], at.result.shape[1], axis=1)


class _Matched(Composite, Channelwise):
    gain: float

    def treatment(self) -> Treatment:
        return "pixel"

    def build(self, image: Port[Image], counts: Port[Value], values: Port[Value]) -> Port[Image]:
        own, scale = distribution(image)
        matching = _Matching(gain=self.gain, dtype=float_dtype(image.type.dtype).name)
        return ApplyTable()(image, matching(own, counts, values), **scale)


class _Matching(Derive):
    gain: float
    dtype: str

    def infer(self, own: Value, counts: Value, values: Value) -> Value:
        return own.but(dtype=self.dtype)

    def workspace(self, at: Site, area: int) -> int:
        return 4 * int(at.types["own"].nbytes + at.types["counts"].nbytes)

    def compute(self, at: Site, own: Array, counts: Array, values: Array) -> Array:
        table = np.empty(own.shape, self.dtype)
        for channel, shares in enumerate(shares_up_to(own)):
            row = channel % len(counts)
            occurs = counts[row] > 0
            if not occurs.any():
                raise InputError("the reference has only holes; give one with valid pixels")
            wanted = shares_up_to(counts[row])[occurs]
            table[channel] = self.gain * np.interp(shares, wanted, values[row][occurs])
        return table
