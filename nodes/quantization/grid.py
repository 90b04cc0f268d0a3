"""Values as whole numbers, which can be counted and added up with no rounding."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flowdip import Array, Image
from flowdip.toolkit import convert

MOST_CHANNELS = 8


def entry_type(image: Image) -> Image:
    """The type of a palette's entries: the image's own, or 8 bits if it only looks deeper."""
    is_8_bit = image.origin.dtype == np.uint8 and image.white == 255 and not image.scales
    dtype = np.uint8 if image.dtype == bool or (is_8_bit and image.dtype.kind == "f") else None
    return image.stored_as(dtype or image.dtype).but(holes="none", nodata=None)


@dataclass(frozen=True)
class Grid:
    """The code c, of so many bits, stands for the value low + c·step."""

    bits: int
    low: float = 0
    step: float = 1

    @classmethod
    def exact(cls, image: Image) -> Self | None:
        """The grid with a code for each value of the dtype, if a pixel then fits in 64 bits."""
        if image.dtype.kind == "f" or 8 * image.dtype.itemsize > _most_bits(image):
            return None
        return cls(8 * image.dtype.itemsize, np.iinfo(image.dtype).min)

    @classmethod
    def spanning(cls, image: Image, low: float, high: float) -> Self:
        bits = _most_bits(image)
        step = high / (2**bits - 1) - low / (2**bits - 1)
        return cls(bits, low, max(step, 1) if image.dtype.kind in "iu" else step or 1)

    def codes(self, values: Array) -> Array:
        if (self.low, self.step) != (0, 1):
            values = values.astype(np.float64)
            values -= self.low
            values /= self.step
        return convert(values, np.dtype(np.uint8 if self.bits == 8 else np.uint16))

    def values(self, codes: Array) -> Array:
        return self.low + codes * float(self.step)


def _most_bits(image: Image) -> int:
    return min(16, 64 // len(image.channels))
