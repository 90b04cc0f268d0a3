"""Correlation, compiled, at the pixels where the weights lie wholly inside the image.

Every pixel adds up its terms in the same order, so it has the same bits in any tile.
"""

from typing import Any

import numpy as np

from flowdip import Array, jit
from flowdip.toolkit import float_dtype, planar

Taps = tuple[Array, Array, Array]
"""The row, the column and the value of each weight that is not zero."""


def correlate_directly(image: Array, weights: Array) -> Array:
    return _correlate(image, [weights], weights.shape)


def correlate_separable(image: Array, along_y: Array, along_x: Array) -> Array:
    return _correlate(image, [along_y[:, None], along_x[None]], (len(along_y), len(along_x)))


def _correlate(image: Array, passes: list[Array], size: tuple[int, ...]) -> Array:
    values = planar(image, float_dtype(image.dtype))
    channels, height, width = values.shape
    result = np.empty((channels, height - size[0] + 1, width - size[1] + 1), values.dtype)
    taps, line = [_taps(each, values.dtype) for each in passes], np.empty_like(values[0, :1])
    for plane, target in zip(values, result, strict=True):
        _filter(plane, (taps[0], taps[-1]), len(passes), line, target)
    return result


def _taps(weights: Array, dtype: np.dtype[np.floating]) -> Taps:
    rows, columns = np.nonzero(weights)
    return rows.copy(), columns.copy(), weights[rows, columns].astype(dtype)


@jit
def _filter(plane: Array, taps: tuple[Taps, Taps], passes: int, line: Array, result: Array) -> None:
    """In one pass, or in two with `line` between them."""
    for y in range(len(result)):
        for number in range(passes):
            source, own = (line, taps[1]) if number else (plane[y:], taps[0])
            _weighted_sum(source, own, result[y] if number == passes - 1 else line[0])


@jit
def _weighted_sum(plane: Array, taps: Taps, total: Array) -> None:
    """The first row of the correlation. Taps go in groups, whose sum stays in registers."""
    count = len(taps[0])
    done = count % 2
    if done:
        row, weight = _term(plane, taps, done - 1)
        for x in range(len(total)):
            total[x] = weight * row[x]
    else:
        total[:] = 0
    while done < count:
        (a, p), (b, q) = _term(plane, taps, done), _term(plane, taps, done + 1)
        if count - done < 4:
            for x in range(len(total)):
                total[x] = total[x] + p * a[x] + q * b[x]
            return
        (c, r), (d, s) = _term(plane, taps, done + 2), _term(plane, taps, done + 3)
        for x in range(len(total)):
            total[x] = total[x] + p * a[x] + q * b[x] + r * c[x] + s * d[x]
        done += 4


@jit
def _term(plane: Array, taps: Taps, index: int) -> Any:
    rows, columns, weights = taps
    return plane[rows[index], columns[index] :], weights[index]
