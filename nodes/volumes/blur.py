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
        middle = len(window) // 2
        flat = [plane.ravel() for plane in window]
        for first in range(0, max(middle, 1), _AT_ONCE):
            # The kernel is compiled for full groups, and heeds as many as it gets weights.
            places = [min(first + n, middle) for n in range(_AT_ONCE)]
            before, after = (tuple(planes[n] for n in places) for planes in (flat, flat[::-1]))
            center = flat[middle], weights[middle : middle + (first == 0)]
            _add_pairs(center, before, after, weights[first:middle][:_AT_ONCE], total.reshape(-1))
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
def _add_pairs(center: Any, before: Any, after: Any, weights: Array, total: Any) -> None:
    """If `center` has a weight, the sums start from it, and otherwise from what `total` holds.

    Spelled out, since a tuple that is indexed by a variable would need numba's runtime.
    """
    (middle, own), count, zero = center, len(weights), total.dtype.type(0)
    start = own[0] if len(own) else zero
    first, second = weights[0] if count > 0 else zero, weights[1] if count > 1 else zero
    third, fourth = weights[2] if count > 2 else zero, weights[3] if count > 3 else zero
    for index in range(len(total)):
        kept, fresh = total[index], total.dtype.type(middle[index]) * start
        sums = fresh if len(own) else kept
        sums = _plus(sums, before[0][index], after[0][index], first, count > 0)
        sums = _plus(sums, before[1][index], after[1][index], second, count > 1)
        sums = _plus(sums, before[2][index], after[2][index], third, count > 2)
        total[index] = _plus(sums, before[3][index], after[3][index], fourth, count > 3)


@jit
def _plus(sums: Any, one: Any, other: Any, weight: Any, counts: bool) -> Any:
    more = sums + (type(weight)(one) * weight + type(weight)(other) * weight)
    return more if counts else sums
