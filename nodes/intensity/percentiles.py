"""Exact percentiles in bounded memory.

Each value has an unsigned key that sorts as it does. One pass counts the keys' leading 16 bits,
which tells how the key of a wanted rank starts. Each further pass counts the next digit of only
the keys that start so.
"""

from typing import NamedTuple

import numpy as np

from flowdip import Array, Composite, Derive, Image, Port, Site, Value

from .distribution import CountEachLevel
from .levels import count_indices, is_shallow
from .summaries import Tally

_FEW_SEARCHES = 12
"""Up to this many take digits of 16 bits; more would make the counts large, and take 8."""


class Percentiles(Composite):
    """A row for each channel, interpolated like numpy.percentile. NaN if all pixels are holes."""

    percents: tuple[float, ...]
    pooled: bool = False
    """Whether each row is that of all the channels together."""

    def build(self, image: Port[Image]) -> Port[Value]:
        given = image.type
        bits = 8 * given.dtype.itemsize
        first = CountEachLevel() if is_shallow(given) else _CountDigits(below=bits - 16, bits=16)
        search = image >> first >> _Narrow(percents=self.percents, pooled=self.pooled)
        searches = 2 * len(self.percents)
        step = 16 if searches * len(given.channels) <= _FEW_SEARCHES else 8
        for below in range(bits - 16 - step, -1, -step):
            counts = _CountDigits(below=below, bits=step, searches=searches)(image, search)
            search = _Narrow(percents=self.percents, pooled=self.pooled)(counts, search)
        return _Interpolate(percents=self.percents)(image, search)


class _Search(NamedTuple):
    """For each channel, and for the ranks just below and just above each percentile."""

    prefixes: Array
    """The digits of the key that are known."""
    ranks: Array
    """Among the keys that start with those."""
    total: int


class _CountDigits(Tally):
    """Counts by channel, distinct prefix and digit. The digit has `below` bits after it."""

    below: int
    bits: int
    searches: int = 1

    def infer(self, image: Image, search: Value | None = None) -> Value:
        shape = len(image.channels), self.searches, 1 << self.bits
        return Value(shape=shape, dtype=np.dtype(np.int64))

    def workspace(self, at: Site, area: int) -> int:
        return 48 * area + 2 * self.summary_bytes(at)

    def summarize(self, at: Site, image: Array, search: _Search | None = None) -> Array:
        counts = np.zeros(at.result.shape, np.int64)
        for channel, plane in enumerate(image):
            keys = _keys(plane).ravel("K")
            keys >>= self.below
            if search is None:
                counts[channel] = count_indices(keys.astype(np.intp), 1 << self.bits)
                continue
            prefixes = keys >> self.bits
            for row, prefix in enumerate(np.unique(search.prefixes[channel]).tolist()):
                digits = keys[prefixes == prefix] & (1 << self.bits) - 1
                np.add.at(counts[channel, row], digits.astype(np.intp), 1)
        return counts


class _Narrow(Derive):
    """The search, one digit further."""

    percents: tuple[float, ...]
    pooled: bool

    def infer(self, counts: Value, search: Value | None = None) -> Value:
        channels, *_ = counts.shape or ()
        return Value(shape=None, most_bytes=32 * channels * len(self.percents))

    def workspace(self, at: Site, area: int) -> int:
        return 3 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array, search: _Search | None = None) -> _Search:
        digits = counts.shape[-1]
        counts = counts.reshape(len(counts), -1, digits)
        if self.pooled:
            counts = np.broadcast_to(counts.sum(axis=0), counts.shape)
        search = search or self._start(len(counts), int(counts[0].sum()))
        prefixes, ranks = search.prefixes.copy(), search.ranks.copy()
        for channel, rows in enumerate(counts):
            before = rows.cumsum(axis=1) - rows
            for index, row in enumerate(np.unique(prefixes[channel], return_inverse=True)[1]):
                digit = int(before[row].searchsorted(ranks[channel, index], side="right")) - 1
                prefixes[channel, index] = int(prefixes[channel, index]) * digits + digit
                ranks[channel, index] -= before[row, digit]
        return _Search(prefixes, ranks, search.total)

    def _start(self, channels: int, total: int) -> _Search:
        places = _places(self.percents, total)
        ranks = np.tile(np.append(np.floor(places), np.ceil(places)), (channels, 1))
        return _Search(np.zeros(ranks.shape, np.uint64), ranks.astype(np.int64), total)


class _Interpolate(Derive):
    type_only = ("image",)

    percents: tuple[float, ...]

    def infer(self, image: Image, search: Value) -> Value:
        return Value(shape=(len(image.channels), len(self.percents)))

    def compute(self, at: Site, search: _Search) -> Array:
        if not search.total:
            return np.full(at.result.shape, np.nan)
        lower, upper = np.hsplit(_values(search.prefixes, at.types["image"].dtype).astype(float), 2)
        share = _places(self.percents, search.total) % 1
        return np.where(lower == upper, lower, lower * (1 - share) + upper * share)


def _places(percents: tuple[float, ...], total: int) -> Array:
    return np.asarray(np.multiply(percents, max(total - 1, 0)) / 100)


def _keys(values: Array) -> Array:
    """The sign bit is turned over, and so are the other bits of a negative float."""
    bits = 8 * values.itemsize
    unsigned = values.view(f"u{values.itemsize}")
    if values.dtype.kind != "f":
        return np.asarray(unsigned ^ (values.dtype.kind == "i") << bits - 1)
    keys: Array = (values.view(f"i{values.itemsize}") >> bits - 1).view(unsigned.dtype)
    keys |= 1 << bits - 1
    keys ^= unsigned
    return keys


def _values(keys: Array, dtype: np.dtype[np.generic]) -> Array:
    keys, sign = keys.astype(f"u{dtype.itemsize}"), 1 << 8 * dtype.itemsize - 1
    if dtype.kind == "f":
        return np.where(keys >= sign, keys ^ sign, ~keys).view(dtype)
    return np.asarray(keys ^ sign * (dtype.kind == "i")).view(dtype)
