"""Correlation, compiled, at the pixels where the weights lie wholly inside the image.

Every pixel adds up its terms in the same order, so it has the same bits in any tile.
"""

from typing import Any

import numpy as np

from flowdip import Array, float_dtype, jit, planar

Taps = tuple[Array, Array, Array]
"""The row, the column and the value of each weight."""


def correlate_directly(image: Array, weights: Array) -> Array:
    values = planar(image, float_dtype(image.dtype))
    result = _empty_result(values, *weights.shape)
    _in_one_pass(values, _taps(weights, values.dtype), result)
    return result


def correlate_separable(image: Array, along_y: Array, along_x: Array) -> Array:
    values = planar(image, float_dtype(image.dtype))
    result = _empty_result(values, len(along_y), len(along_x))
    down, across = _taps(along_y[:, None], values.dtype), _taps(along_x[None], values.dtype)
    _in_two_passes(values, down, across, np.empty_like(values[0, :1]), result)
    return result


def _taps(weights: Array, dtype: np.dtype[np.floating]) -> Taps:
    """Zeros are left out, unless there is nothing else."""
    rows, columns = np.nonzero(weights if weights.any() else np.ones((1, 1)))
    return rows.copy(), columns.copy(), weights[rows, columns].astype(dtype)


def _empty_result(values: Array, rows: int, columns: int) -> Array:
    channels, height, width = values.shape
    return np.empty((channels, height - rows + 1, width - columns + 1), values.dtype)


@jit
def _in_one_pass(image: Array, taps: Taps, result: Array) -> None:
    for channel, y in np.ndindex(result.shape[:2]):
        _weighted_sum(image[channel, y:], taps, result[channel, y])


@jit
def _in_two_passes(image: Array, down: Taps, across: Taps, line: Array, result: Array) -> None:
    for channel, y in np.ndindex(result.shape[:2]):
        _weighted_sum(image[channel, y:], down, line[0])
        _weighted_sum(line, across, result[channel, y])


@jit
def _weighted_sum(plane: Array, taps: Taps, total: Array) -> None:
    """The first row of the correlation. Taps go in groups, whose sum stays in registers."""
    count = len(taps[0])
    if count % 4 == 3:
        _add(_two(plane, taps, 0) + _one(plane, taps, 2), total, True)
        done = 3
    elif count % 4 == 1 and count > 4:
        _add(_four(plane, taps, 0) + _one(plane, taps, 4), total, True)
        done = 5
    else:
        _add(_one(plane, taps, 0), total, True)
        done = 1
    while count - done >= 4:
        _add(_four(plane, taps, done), total, False)
        done += 4
    for index in range(done, count):
        _add(_one(plane, taps, index), total, False)


@jit
def _one(plane: Array, taps: Taps, index: int) -> Any:
    rows, columns, weights = taps
    return ((plane[rows[index], columns[index] :], weights[index]),)


@jit
def _two(plane: Array, taps: Taps, index: int) -> Any:
    return _one(plane, taps, index) + _one(plane, taps, index + 1)


@jit
def _four(plane: Array, taps: Taps, index: int) -> Any:
    return _two(plane, taps, index) + _two(plane, taps, index + 2)


@jit
def _add(terms: Any, total: Array, is_first: bool) -> None:
    for x in range(len(total)):
        value = total.dtype.type(0) if is_first else total[x]
        for index in range(len(terms)):
            row, weight = terms[index]
            value += weight * row[x]
        total[x] = value
