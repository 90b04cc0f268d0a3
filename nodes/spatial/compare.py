import math
from fractions import Fraction
from typing import Any

import numpy as np

from flowdip import Array, Image, Mismatch, Reduce, Site, Value
from flowdip.toolkit import exact_dot, exact_sum, float_dtype, nearest_float, root_of

_EXACT_TERMS = 2**19
"""This many squares of 17-bit numbers add up in a float64 without loss."""


class Compare(Reduce):
    """How far b is from the reference a, over all channels, and without the holes of either.

    mse is the mean of (a - b)². In decibels, psnr is 10·log10(white² / mse), and snr is
    10·log10(Σ a² / Σ (a - b)²); both are infinite for equal images, which JSON shows as null.
    max_difference is the largest |a - b|. snr_ratio is the standard deviation of a over that of
    a - b, as a plain ratio. The first output holds all the others by name.
    """

    outputs = ("value", "mse", "psnr", "snr", "max_difference", "snr_ratio")

    def infer(self, a: Image, b: Image) -> tuple[Value, Value, Value, Value, Value, Value]:
        b.require_space(a.space, port="b")
        if len(a.channels) != len(b.channels):
            got, needs = ("the channels " + ", ".join(each.channels) for each in (b, a))
            raise Mismatch("b", got=got, needs=needs, mend="put Channel or MergeChannels before it")
        if a.white != b.white and not a.scales:
            got, needs = f"a white of {b.white:g}", f"the {a.white:g} of port 'a'"
            raise Mismatch("b", got=got, needs=needs, mend="Cast both images to one dtype")
        return Value(shape=None, most_bytes=1024), Value(), Value(), Value(), Value(), Value()

    def depends_on_white(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return 80 * area + 2**23

    def summarize(self, at: Site, a: Array, b: Array) -> tuple[Array, float]:
        """The count, Σ a², Σ (a - b)², Σ a and Σ (a - b); and the largest difference."""
        are_levels = all(each.dtype.kind != "f" and each.itemsize <= 2 for each in (a, b))
        are_doubles = any(float_dtype(each.dtype) == np.float64 for each in (a, b))
        sums, largest = np.array([a.size, 0, 0, 0, 0], object), 0.0
        for reference, other in zip(a, b, strict=True):
            signal = reference.astype(float)
            error = signal - other
            largest = np.max([largest, error.max(initial=0), -error.min(initial=0)])
            sums[3:] += [
                Fraction(each.sum()) if are_levels else exact_sum(each) for each in (signal, error)
            ]
            sums[1:3] += [
                exact_dot(each, each)
                if are_doubles
                else _sum_of_squares(each.ravel("K"), are_levels)
                for each in (signal, error)
            ]
        return sums, largest

    def merge(self, total: Any, part: Any) -> tuple[Array, float]:
        return total[0] + part[0], np.maximum(total[1], part[1])

    def finish(self, at: Site, total: Any) -> tuple[Any, ...]:
        (count, signal, error, signal_sum, error_sum), largest = total
        image = at.types["a"]
        mse = error / count if count else math.nan
        psnr = _decibels(Fraction(max(image.scales or [image.white])) ** 2, mse)
        spread, noise = count * signal - signal_sum**2, count * error - error_sum**2
        ratio = root_of(max(spread, 0) / noise) if not noise <= 0 else math.inf
        figures = nearest_float(mse), psnr, _decibels(signal, error), abs(float(largest)), ratio
        return dict(zip(self.outputs[1:], figures, strict=True)), *figures


def _sum_of_squares(values: Array, are_levels: bool) -> Fraction | float:
    """It may overwrite `values`."""
    if are_levels and values.size <= _EXACT_TERMS:
        return Fraction(float(values @ values))
    return exact_sum(np.square(values, out=values))


def _decibels(signal: Fraction | float, noise: Fraction | float) -> float:
    return float(20 * np.log10(root_of(signal / noise))) if noise else math.inf
