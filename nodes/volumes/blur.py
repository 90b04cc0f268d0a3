from collections.abc import Sequence
from typing import Any

import numpy as np

from flowdip import JIT, Array, Image, Site, jit
from flowdip.toolkit import HiddenColors, planar

from .sliding import Sliding

_AT_ONCE, _STRETCH = 4, 2048
"""So many pairs of planes are added to so many sums, which stay in the cache meanwhile."""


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
        middle = len(window) // 2
        np.multiply(window[middle], weights[middle], out=total)
        flat = [plane.ravel() for plane in window]
        for first in range(0, middle, _AT_ONCE):
            # The kernel is compiled for full groups, and heeds as many as it gets weights.
            places = [min(first + n, middle - 1) for n in range(_AT_ONCE)]
            count = min(_AT_ONCE, middle - first)
            before, after = (tuple(planes[n] for n in places) for planes in (flat, flat[::-1]))
            _add_pairs(before, after, weights[first : first + count], total.reshape(-1))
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
def _add_pairs(before: Any, after: Any, weights: Array, total: Array) -> None:
    """Spelled out, since a tuple that is indexed by a variable would need numba's runtime."""
    for start in range(0, len(total), _STRETCH):
        sums = total[start : start + _STRETCH]
        _add_pair(before[0][start:], after[0][start:], weights[0], sums)
        if len(weights) > 1:
            _add_pair(before[1][start:], after[1][start:], weights[1], sums)
        if len(weights) > 2:
            _add_pair(before[2][start:], after[2][start:], weights[2], sums)
        if len(weights) > 3:
            _add_pair(before[3][start:], after[3][start:], weights[3], sums)


@jit
def _add_pair(one: Array, other: Array, weight: Any, sums: Any) -> None:
    number = sums.dtype.type
    for index in range(len(sums)):
        sums[index] += number(one[index]) * weight + number(other[index]) * weight
