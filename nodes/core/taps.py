"""The weights with which one axis is resampled."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np

from flowdip import Array

Method = Literal["linear", "nearest", "cubic", "area", "lanczos"]

_RADIUS = {"nearest": 0.5, "area": 0.5, "linear": 1, "cubic": 2, "lanczos": 3}
_SMALL_TABLE = 2**12


class Taps(NamedTuple):
    """An axis of `before` pixels that becomes one of `after`.

    Each new pixel is a weighted mean of `width` old ones in a row. Which, and with what weights,
    follows from its position in the whole image alone.
    """

    before: int
    after: int
    method: Method
    antialias: bool
    window: tuple[float, float] | None = None
    """Where the new pixels start and how far they extend, if that is not all the old ones."""

    @property
    def is_identity(self) -> bool:
        return self.covered == (0, self.after) and self.before == self.after

    @property
    def covered(self) -> tuple[float, float]:
        return self.window or (0, self.before)

    @property
    def stretch(self) -> float:
        """The unit of the kernel's width, in old pixels."""
        ratio = self.covered[1] / self.after
        return ratio if self.method == "area" or (self.antialias and ratio > 1) else 1

    @property
    def reach(self) -> float:
        """How far from a new pixel's center an old one's may lie and still count."""
        return _RADIUS[self.method] * self.stretch + 0.5 * (self.method == "area")

    @property
    def width(self) -> int:
        return 1 if self.is_identity else min(math.ceil(2 * self.reach), self.before)

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """The old pixels that the new ones from `start` to `stop` draw on."""
        return _span(self, start, stop)

    def table(self, start: int, stop: int, dtype: np.dtype[np.floating]) -> tuple[Array, Array]:
        """For each of those new pixels, its first old one within the span, and its weights."""
        is_small = (stop - start) * self.width <= _SMALL_TABLE
        return (_small_table if is_small else _large_table)(self, start, stop, dtype)

    def _table(self, start: int, stop: int, dtype: np.dtype[np.floating]) -> tuple[Array, Array]:
        positions = np.arange(start, stop)
        firsts = self._firsts(positions)
        sources = firsts[:, None] + np.arange(self.width)
        weights = self._weights(sources - self._centers(positions)[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
        return firsts - firsts[0], weights.astype(dtype)

    def _centers(self, positions: Array) -> Array:
        start, length = self.covered
        return np.asarray((2 * positions + 1) * length / (2 * self.after) - 0.5 + start)

    def _firsts(self, positions: Array) -> Array:
        if self.is_identity:
            return positions
        firsts = np.floor(self._centers(positions) - self.reach).astype(np.int64) + 1
        return np.minimum(np.maximum(firsts, 0), self.before - self.width)

    def _weights(self, offsets: Array) -> Array:
        """From how far each old pixel lies after the new one's center."""
        t = np.abs(offsets) / self.stretch
        match self.method:
            case "nearest":
                return ((-self.reach < offsets) & (offsets <= self.reach)).astype(float)
            case "area":
                return np.clip(self.reach - np.abs(offsets), 0, min(self.stretch, 1))
            case "linear":
                return np.maximum(1 - t, 0)
            case "cubic":
                outer = np.where(t < 2, 2 - t * (4 - t * (2.5 - 0.5 * t)), 0)
                return np.where(t < 1, 1 - t * t * (2.5 - 1.5 * t), outer)
            case "lanczos":
                return np.where(t < 3, np.sinc(t) * np.sinc(t / 3), 0)


# Tiles share their rows and columns with many others.
@functools.lru_cache(maxsize=1024)
def _span(taps: Taps, start: int, stop: int) -> tuple[int, int]:
    first, last = taps._firsts(np.array([start, stop - 1])).tolist()
    return first, last + taps.width


_small_table = functools.lru_cache(maxsize=128)(Taps._table)
_large_table = functools.lru_cache(maxsize=2)(Taps._table)
