from collections.abc import Sequence
from typing import Any

import numpy as np

from flowdip import JIT, Array, Image, Site, jit
from flowdip.toolkit import HiddenColors, planar

from .sliding import Sliding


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
        for index in range(middle):
            pair = window[index].ravel(), window[-1 - index].ravel()
            _add_pair(*pair, weights[index:], total.reshape(-1))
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
def _add_pair(one: Array, other: Array, weights: Array, total: Any) -> None:
    weight, number = weights[0], total.dtype.type
    for index in range(len(total)):
        total[index] += number(one[index]) * weight + number(other[index]) * weight
