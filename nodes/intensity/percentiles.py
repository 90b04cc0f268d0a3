"""Exact percentiles in bounded memory.

One pass counts the leading 16 bits of all values, which tells how the value of a wanted rank
starts. Each further pass counts the next digit of only the values that start so.
"""

from typing import NamedTuple

import numpy as np

from flowdip import Array, Composite, Derive, Image, Port, Site, Value

from .distribution import CountEachLevel
from .levels import count_indices, is_shallow, levels_of
from .summaries import Additive

_FEW_SEARCHES = 12
"""Up to this many take digits of 16 bits; more would make the counts large, and take 8."""


class Percentiles(Composite):
    """A row for each channel, interpolated like numpy.percentile. NaN if all pixels are holes."""

    percents: tuple[float, ...]
    pooled: bool = False
    """Whether each row is that of all the channels together."""

    def build(self, image: Port[Image]) -> Port[Value]:
        given, searches = image.type, 2 * len(self.percents)
        bits = 8 * given.dtype.itemsize
        first = CountEachLevel() if is_shallow(given) else _CountDigits(below=bits - 16, bits=16)
        kind = "u" if is_shallow(given) else given.dtype.kind
        narrow = _Narrow(percents=self.percents, pooled=self.pooled, kind=kind)
        search = image >> first >> narrow
        step = 16 if searches * len(given.channels) <= _FEW_SEARCHES else 8
        for below in range(bits - 16 - step, -1, -step):
            counts = _CountDigits(below=below, bits=step, searches=searches)(image, search)
            search = narrow(counts, search)
        return _Interpolate(percents=self.percents)(image, search)


class _Search(NamedTuple):
    """For each channel, and for the ranks just below and just above each percentile."""

    prefixes: Array
    """The leading bits that are known."""
    ranks: Array
    """Among the values that start with those."""
    descends: Array
    """Whether the value is a negative float, which falls as its digits rise."""
    total: int


class _CountDigits(Additive):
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
        for channel, plane in enumerate(image.view(f"u{image.itemsize}")):
            if search is None:
                counts[channel] = count_indices((plane >> self.below).astype(np.intp), 2**self.bits)
                continue
            prefixes = plane >> self.below + self.bits
            for row, prefix in enumerate(np.unique(search.prefixes[channel]).tolist()):
                digits = (plane[prefixes == prefix] >> self.below) & (2**self.bits - 1)
                np.add.at(counts[channel, row], digits.astype(np.intp), 1)
        return counts


class _Narrow(Derive):
    """The search, one digit further."""

    percents: tuple[float, ...]
    pooled: bool
    kind: str
    """Of the dtype, whose sign bit decides the order of the digits."""

    def infer(self, counts: Value, search: Value | None = None) -> Value:
        channels, *_ = counts.shape or ()
        return Value(shape=None, most_bytes=40 * channels * len(self.percents))

    def workspace(self, at: Site, area: int) -> int:
        return 5 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array, search: _Search | None = None) -> _Search:
        base = counts.shape[-1]
        counts = counts.reshape(len(counts), -1, base)
        if self.pooled:
            counts = np.broadcast_to(counts.sum(axis=0), counts.shape)
        rising = np.arange(base) if search else self._first_digits(base)
        before = search or self._start(len(counts), int(counts[0].sum()))
        prefixes, ranks = before.prefixes.copy(), before.ranks.copy()
        for channel, rows in enumerate(counts):
            for index, row in enumerate(np.unique(prefixes[channel], return_inverse=True)[1]):
                at_hand = channel, index
                digits = rising[::-1] if before.descends[at_hand] else rising
                lower = np.append(0, rows[row].take(digits[:-1]).cumsum())
                place = lower.searchsorted(ranks[at_hand], side="right") - 1
                prefixes[at_hand] = int(prefixes[at_hand]) * base + int(digits[place])
                ranks[at_hand] -= lower[place]
        descends = before.descends if search else (prefixes >= base // 2) & (self.kind == "f")
        return _Search(prefixes, ranks, descends, before.total)

    def _first_digits(self, base: int) -> Array:
        """In the order of the values that start with them."""
        plain, signed = np.split(np.arange(base), 2)
        halves = {"u": (plain, signed), "i": (signed, plain), "f": (signed[::-1], plain)}
        return np.concatenate(halves[self.kind])

    def _start(self, channels: int, total: int) -> _Search:
        places = _places(self.percents, total)
        ranks = np.tile(np.append(np.floor(places), np.ceil(places)), (channels, 1))
        unknown = np.zeros(ranks.shape, np.uint64)
        return _Search(unknown, ranks.astype(np.int64), unknown.astype(bool), total)


class _Interpolate(Derive):
    type_only = ("image",)

    percents: tuple[float, ...]

    def infer(self, image: Image, search: Value) -> Value:
        return Value(shape=(len(image.channels), len(self.percents)))

    def compute(self, at: Site, search: _Search) -> Array:
        image = at.types["image"]
        if not search.total:
            return np.full(at.result.shape, np.nan)
        if is_shallow(image):
            values = search.prefixes.astype(float) + levels_of(image).start
        else:
            values = search.prefixes.astype(f"u{image.dtype.itemsize}").view(image.dtype)
        lower, upper = np.hsplit(values.astype(float), 2)
        share = _places(self.percents, search.total) % 1
        return np.where(lower == upper, lower, lower * (1 - share) + upper * share)


def _places(percents: tuple[float, ...], total: int) -> Array:
    return np.asarray(np.multiply(percents, max(total - 1, 0)) / 100)
