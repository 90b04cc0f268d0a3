"""Counting the levels that occur among integers too deep to have a bin for each."""

import warnings
from typing import NamedTuple

import numpy as np

from flowdip import Array, Image, Site, Value

from .summaries import OfVisible

_MOST_LEVELS = 2**20
_LEAST_FOR_A_CHANNEL = 2**16


class _Tally(NamedTuple):
    levels: Array
    """Rising. Where low bits were dropped, each is the highest value that it stands for."""
    counts: Array
    dropped_bits: int
    room: int


class CountDeepLevels(OfVisible):
    """A row of counts for each channel, and the rising level of each. Rows end in counts of 0.

    If there are too many levels, as few low bits are dropped as make them fit.
    """

    outputs = ("counts", "levels")

    def infer(self, image: Image) -> tuple[Value, Value]:
        channels = len(image.channels)
        room = min(image.pixels_together, max(_MOST_LEVELS // channels, _LEAST_FOR_A_CHANNEL))
        counts = Value(shape=(channels, room), dtype=np.dtype(np.int64))
        return counts, counts.but(dtype=image.dtype)

    def summary_bytes(self, at: Site) -> int:
        return 2 * int(at.result.nbytes)

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area + 64 * int(at.result.shape[1])

    def summarize(self, at: Site, image: Array) -> list[_Tally]:
        room = at.result.shape[1]
        return [_fitted(_Tally(*np.unique(p, return_counts=True), 0, room)) for p in image]

    def merge(self, total: list[_Tally], part: list[_Tally]) -> list[_Tally]:
        return [_fitted(_together(*pair)) for pair in zip(total, part, strict=True)]

    def finish(self, at: Site, total: list[_Tally]) -> tuple[Array, Array]:
        counts = np.zeros(at.result.shape, np.int64)
        levels = np.full(counts.shape, np.iinfo(total[0].levels.dtype).max, total[0].levels.dtype)
        for row, tally in enumerate(total):
            counts[row, : len(tally.counts)] = tally.counts
            levels[row, : len(tally.levels)] = tally.levels
        if bits := max(tally.dropped_bits for tally in total):
            warnings.warn(
                f"a channel has over {counts.shape[1]:,} different levels, so they are counted in "
                f"groups of {2**bits:,}. Mend: if that is too coarse, Crop or Clip the image.",
                stacklevel=1,
            )
        return counts, levels


def _together(a: _Tally, b: _Tally) -> _Tally:
    levels = np.concatenate([a.levels, b.levels])
    order = levels.argsort(kind="stable")
    both = a._replace(levels=levels[order], counts=np.concatenate([a.counts, b.counts])[order])
    return _without_bits(both, max(a.dropped_bits, b.dropped_bits))


def _fitted(tally: _Tally) -> _Tally:
    while len(tally.levels) > tally.room:
        tally = _without_bits(tally, tally.dropped_bits + 1)
    return tally


def _without_bits(tally: _Tally, bits: int) -> _Tally:
    if not len(levels := tally.levels | (1 << bits) - 1):
        return tally
    starts = np.flatnonzero(np.append(True, levels[1:] != levels[:-1]))
    return _Tally(levels[starts], np.add.reduceat(tally.counts, starts), bits, tally.room)
