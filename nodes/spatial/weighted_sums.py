"""Correlation, compiled, at the pixels where the weights lie wholly inside the image.

Rows go through a ring that stays in the cache, and are converted to floats on their way in.
"""

import functools
from typing import Any

import lazy_loader
import numpy as np

from flowdip import Array, jit
from flowdip.toolkit import float_dtype, planar

from .rows import empty_rows, scratch_rows

# It imports numba, and so is loaded only by the compiler.
vectors = lazy_loader.load(f"{__package__}.vectors", suppress_warning=True)

Taps = tuple[Array, Array, Array]
"""The row, the column and the value of each weight that is not zero."""

_NO_WEIGHTS = np.zeros((1, 0))
_FEW_CHANNELS = 4


def correlate_directly(image: Array, weights: Array, result: Array | None = None) -> Array:
    """A `result` that is given must be from `empty_rows`."""
    return _correlate(image, weights, _NO_WEIGHTS, weights.shape, 1, result)


def correlate_separable(image: Array, along_y: Array, along_x: Array, every: int = 1) -> Array:
    """With `every`, only each row of so many, from the first on."""
    # A row of zeros has no taps, and would be taken for no second pass.
    column = along_y if np.count_nonzero(along_x) else 0 * along_y
    return _correlate(image, column[:, None], along_x[None], (len(column), len(along_x)), every)


def as_kernels_take(image: Array) -> Array:
    """Each further dtype and layout would have to be compiled for."""
    is_usual = image.dtype in (np.uint8, np.uint16) and len(image) <= _FEW_CHANNELS
    return image if is_usual else planar(image, float_dtype(image.dtype))


def _correlate(
    image: Array,
    first: Array,
    second: Array,
    size: tuple[int, ...],
    every: int,
    result: Array | None = None,
) -> Array:
    values, dtype = as_kernels_take(image), float_dtype(image.dtype)
    height, width = (image.shape[1] - size[0]) // every + 1, image.shape[2] - size[1] + 1
    result = empty_rows((len(image), height, width), dtype) if result is None else result
    taps = _taps(first, dtype), _taps(second, dtype)
    together = len(image) if values.strides[2] != values.itemsize else 1
    ring = scratch_rows((together, size[0] + 1, image.shape[2]), dtype)
    starts = np.empty(len(taps[0][0]), np.intp)
    for channel in range(0, len(image), together):
        some = slice(channel, channel + together)
        _filter(values[some], taps, ring, ring.reshape(-1), starts, result[some], width, every)
    return result[..., :width]


def _taps(weights: Array, dtype: np.dtype[Any]) -> Taps:
    return _taps_of(weights.astype(dtype).tobytes(), weights.shape, dtype)


@functools.lru_cache(maxsize=32)
def _taps_of(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Taps:
    weights = np.frombuffer(data, dtype).reshape(shape)
    rows, columns = np.nonzero(weights)
    return rows.copy(), columns.copy(), weights[rows, columns]


@jit
def _filter(
    image: Array,
    taps: tuple[Taps, Taps],
    ring: Array,
    flat: Array,
    starts: Array,
    result: Array,
    wanted: int,
    every: int,
) -> None:
    """In one pass or, if there are second taps, in two. The ring's last row is between them.

    `flat` is the ring too, and `wanted` is the width of the result.
    """
    (rows, columns, weights), (_, shifts, second) = taps
    (channels, height, width), tall, pitch = image.shape, ring.shape[1] - 1, ring.shape[2]
    for y in range(height):
        slot = y % tall
        for x in range(width):
            for channel in range(channels):
                ring[channel, slot, x] = image[channel, y, x]
        top = y - tall + 1
        if top < 0 or top % every:
            continue
        for tap in range(len(starts)):
            row = slot + 1 + rows[tap]
            starts[tap] = (row - tall if row >= tall else row) * pitch + columns[tap]
        for channel in range(channels):
            values, target = flat[channel * (tall + 1) * pitch :], result[channel, top // every]
            if len(second):
                vectors.weighted_sum(values, starts, weights, values[tall * pitch :], width)
                vectors.weighted_sum(values[tall * pitch :], shifts, second, target, wanted)
            else:
                vectors.weighted_sum(values, starts, weights, target, wanted)
