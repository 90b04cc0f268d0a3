from collections.abc import Sequence
from typing import Any

import numpy as np

from flowdip import JIT, Array, Image, Site, jit
from flowdip.toolkit import HiddenColors, planar

from .sliding import Sliding

_AT_ONCE = 4
"""So many pairs of planes are read side by side, which is faster than one after another."""


class BlurAcross(Sliding):
    """A weighted mean of the pixels at one place in neighboring planes."""

    weights: tuple[float, ...]
    """They are symmetric, and add up to 1."""

    def infer(self, image: Image) -> Image:
        return image.floating()

    def hidden_colors(self) -> HiddenColors:
        return "kept"  # They come multiplied by alpha.

    def halo(self) -> tuple[int, int]:
        return 0, 0

    def depth(self) -> tuple[int, int]:
        return (len(self.weights) // 2,) * 2

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        is_converted = self.border == "constant" or at.types["image"].dtype == bool
        return area * int(at.result.pixel_bytes) * (7 + is_converted * len(self.weights))

    def compute(self, at: Site, image: Sequence[Array]) -> Array:
        window, dtype = self.window(at, image), at.result.dtype
        if window[0].dtype not in (np.uint8, np.uint16):
            window = [planar(plane, dtype) for plane in window]
        weights, total = np.array(self.weights, dtype), np.empty(at.shape, dtype)
        middle, flat = len(window) // 2, [plane.ravel() for plane in window]
        # Zeros fill the last group. A loop that skipped them would not be vectorized with AVX2.
        spare = -middle % _AT_ONCE if middle else _AT_ONCE
        zeros = [np.zeros(total.size, flat[0].dtype)] * spare if spare else []
        before, after = ((*planes[:middle], *zeros) for planes in (flat, flat[::-1]))
        padded = np.append(weights[:middle], np.zeros(spare, dtype))
        first, *others = (
            (before[n : n + _AT_ONCE], after[n : n + _AT_ONCE], padded[n : n + _AT_ONCE])
            for n in range(0, len(padded), _AT_ONCE)
        )
        _start(flat[middle], weights[middle:], *first, total.reshape(-1))
        for group in others:
            _add(*group, total.reshape(-1))
        if window[0].dtype.kind != "f" or not np.isnan(total.min()):
            return total
        sums, shares = np.zeros((2, *at.shape), dtype)
        for plane, weight in zip(window, weights, strict=True):
            is_valid = ~np.isnan(plane)
            sums += np.where(is_valid, plane, 0) * weight
            shares += is_valid * weight
        # Only where a hole is in reach, so that the other pixels are as in a tile without any.
        return np.where(np.isnan(total), self.with_holes(at, window, sums / shares), total)


@jit
def _start(middle: Any, weight: Any, before: Any, after: Any, weights: Array, total: Any) -> None:
    own, four = weight[0], (weights[0], weights[1], weights[2], weights[3])
    for index in range(len(total)):
        total[index] = type(own)(middle[index]) * own + _pairs(before, after, four, index)


@jit
def _add(before: Any, after: Any, weights: Array, total: Any) -> None:
    four = weights[0], weights[1], weights[2], weights[3]
    for index in range(len(total)):
        total[index] += _pairs(before, after, four, index)


@jit
def _pairs(before: Any, after: Any, weights: Any, index: int) -> Any:
    """Spelled out, since a tuple that is indexed by a variable would need numba's runtime."""
    sums = _weighted(before[0][index], after[0][index], weights[0])
    sums += _weighted(before[1][index], after[1][index], weights[1])
    sums += _weighted(before[2][index], after[2][index], weights[2])
    return sums + _weighted(before[3][index], after[3][index], weights[3])


@jit
def _weighted(one: Any, other: Any, weight: Any) -> Any:
    if isinstance(one, (np.float32, np.float64)):  # Their sum could overflow.
        return one * weight + other * weight
    return type(weight)(np.int32(np.int32(one) + np.int32(other))) * weight
