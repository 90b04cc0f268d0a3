"""Finding the entries of a palette for points, which are float64 of (channel, point)."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from flowdip import Array

from .kernels import GUESSES, diffuse, mix, nearest

_NEIGHBORS = 64
_PAIRS_AT_ONCE = 2**17
_INDEX_BITS = 0xFFFF

TABLE_WORKSPACE = 32 * _PAIRS_AT_ONCE
"""Bytes that it takes to make a table or to search it, beside those that go by its size."""


def table_bytes(colors: int) -> int:
    return colors * (10 * _NEIGHBORS + 64)


class Table(NamedTuple):
    """A palette made ready for searching."""

    entries: Array
    neighbors: Array
    """For each entry the others, from the nearest on."""
    gaps: Array
    """The squared distances to those, never overstated."""
    low: tuple[float, ...]
    high: tuple[float, ...]
    density: float
    """How many entries there typically are to a unit of length."""

    @classmethod
    def of(cls, palette: Array) -> Self:
        entries = np.array(palette, np.float64, order="C")
        rows = max(_PAIRS_AT_ONCE // len(entries), 1)
        ranked = np.concatenate([_ranked(entries, at, rows) for at in range(0, len(entries), rows)])
        gaps = (ranked & ~_INDEX_BITS).view(np.float64)
        low, high = entries.min(axis=0), entries.max(axis=0)
        spacing = math.sqrt(np.sort(gaps[:, 0])[len(gaps) // 2]) if gaps.size else 1
        density = 1 / max(spacing, float((high - low).max()) / 2**16, 1e-300)
        neighbors = (ranked & _INDEX_BITS).astype(np.uint16)
        return cls(entries, neighbors, gaps, tuple(low.tolist()), tuple(high.tolist()), density)

    def nearest(self, points: Array) -> Array:
        """The nearest entry, and the first of those on a tie. For a point with NaN, entry 0."""

        indices = np.zeros(points.shape[1], np.uint16)
        nearest(points, *self, *self._scratch(), indices)
        return indices

    def ordered(self, points: Array, thresholds: Array) -> Array:
        """One of two entries that each point lies between, by a threshold from 0 to 1."""

        indices = self.nearest(points)
        mix(points, self.entries, self.neighbors, self.low, thresholds, indices)
        return indices

    def diffused(self, points: Array, width: int, errors: Array | None) -> tuple[Array, Array]:
        """Floyd-Steinberg on rows of `width`, and the errors that go on to the rows below."""

        indices = np.zeros(points.shape[1], np.uint16)
        errors = np.zeros((2, width + 2, len(points))) if errors is None else errors.copy()
        margins = np.diff(np.sort(self.entries, axis=0), axis=0).max(axis=0, initial=0) / 2
        diffuse(points, *self, *self._scratch(), indices, margins, errors)
        return indices, errors

    def _scratch(self) -> tuple[Array, Array]:

        return np.empty(len(self.low)), np.full(GUESSES, -1, np.int32)


def _ranked(entries: Array, first: int, rows: int) -> Array:
    """For some entries, the least squared distances to others, with their indices as low bits."""
    some = entries[first : first + rows]
    gaps: Any = sum(
        np.square(own[:, None] - every) for own, every in zip(some.T, entries.T.copy(), strict=True)
    )
    np.fill_diagonal(gaps[:, first:], np.nan)
    # Floats that are not negative sort as their bits do, and NaN last.
    packed: Array = gaps.view(np.int64)
    packed &= ~_INDEX_BITS
    packed |= np.arange(len(entries))
    count = min(_NEIGHBORS, len(entries) - 1)
    packed.partition(count)
    return np.sort(packed[:, :count])
