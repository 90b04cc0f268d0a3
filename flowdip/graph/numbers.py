"""The rules for numbers: what arithmetic is done in, and how values are rounded."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from flowdip.native import copies

Array = NDArray[Any]
DType = np.dtype[Any]


def float_dtype(dtype: DTypeLike) -> DType:
    """The dtype for arithmetic on `dtype`: single precision where that holds every value."""
    return np.result_type(dtype, np.float32)


def as_float(array: Array) -> Array:
    """`array` ready for arithmetic. It is not copied if it already is."""
    dtype = float_dtype(array.dtype)
    if array.dtype == dtype or array.ndim != 3:
        return array if array.dtype == dtype else array.astype(dtype, order="C")
    return planar(array, dtype)


def planar(image: Array, dtype: DTypeLike) -> Array:
    """(channel, y, x) with each row together in memory, in a dtype that holds its values."""
    if image.dtype == dtype and image.strides[2] == image.itemsize:
        return image
    copies.copy(image, result := np.empty(image.shape, dtype))
    return result


def white_of(dtype: DTypeLike) -> float:
    """The full scale of data of which nothing but the dtype is known."""
    known: DType = np.dtype(dtype)
    return int(np.iinfo(known).max) if known.kind in "iu" else 1.0


def holds(dtype: DType, value: float) -> bool:
    """Whether `dtype` can stand for `value` without rounding it to an integer or clipping it."""
    if dtype.kind in "fc":
        return True
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return float(value).is_integer() and low <= value <= high


def convert(array: Array, dtype: DType, gain: float = 1) -> Array:
    """gain·array as `dtype`: nearest, ties to even, saturating. In integers NaN becomes 0."""
    if gain == 1 and np.can_cast(array.dtype, dtype):
        return array.astype(dtype, copy=False)
    if gain != 1:
        # Single precision would round a few 16-bit levels the wrong way.
        exact = np.float64 if array.dtype.kind in "iu" and array.itemsize > 1 else array.dtype
        array = np.multiply(array, gain, dtype=float_dtype(np.result_type(exact, dtype)))
    if dtype.kind == "f":
        return _to_floats(array, dtype)
    limits = np.iinfo(dtype)
    if array.dtype.kind in "iu":
        own = np.iinfo(array.dtype)
        return array.clip(max(limits.min, own.min), min(limits.max, own.max)).astype(dtype)
    if array.dtype == np.float32 and dtype.itemsize < 4 and array.ndim:
        return _to_short_integers(array, dtype)
    rounded: Array = np.rint(array, dtype=float_dtype(np.result_type(array.dtype, dtype)))
    # No float64 equals the largest 64-bit integer, and the nearest one would wrap around.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    overflow = rounded > top if dtype.itemsize == 8 else None
    rounded.clip(limits.min, top, out=rounded)
    if np.isnan(rounded.min(initial=0)):
        rounded[np.isnan(rounded)] = 0
    result = rounded.astype(dtype)
    if overflow is not None:
        result[overflow] = limits.max
    return result


def _to_floats(array: Array, dtype: DType) -> Array:
    """Only what was infinite is so afterwards."""
    with np.errstate(over="ignore"):
        result = array.astype(dtype, copy=False)
    if result is not array and (overflow := np.isinf(result)).any():
        limit = np.copysign(np.finfo(dtype).max, result)
        return np.where(overflow & np.isfinite(array), limit, result)
    return result


def _to_short_integers(array: Array, dtype: DType) -> Array:
    """Adding 1.5·2²³ rounds a float32, and leaves the integer in its lowest bits."""
    limits, result = np.iinfo(dtype), np.empty(array.shape, dtype)
    if copies.suits_kernels(array, result):
        copies.round_into(array, result, limits.min, limits.max)
        return result
    # A channel at a time, which stays in cache.
    for plane, target in zip(array, result, strict=True) if array.ndim == 3 else [(array, result)]:
        shifted = plane.clip(limits.min, limits.max)
        shifted += 1.5 * 2**23
        np.copyto(target, shifted.view(np.uint32), "unsafe")
        if np.isnan(shifted.max(initial=0)):
            target[np.isnan(shifted)] = 0
    return result


def avoid_mark(levels: Array, mark: float) -> None:
    """Move the valid pixels that landed on a nodata value by one level, so that they stay valid."""
    levels[levels == mark] = int(mark) + (1 if mark < np.iinfo(levels.dtype).max else -1)


def safe_exponent(largest: float, dtype: DTypeLike = float) -> int:
    """The n for which values up to `largest`, over 2^n, can be squared in `dtype` and added up.

    It is 0 for all ordinary values. Dividing by a power of two changes no digit.
    """
    exponent = math.frexp(largest)[1]
    return exponent if abs(exponent) > np.finfo(float_dtype(dtype)).maxexp // 4 else 0
