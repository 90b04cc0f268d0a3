"""The minimum or maximum under a footprint, at each place where that lies inside the image."""

import numpy as np

from flowdip import Array

_SHORT_COLUMN, _SHORT_ROW = 8, 512
"""Up to these lengths, doubling is faster than the method whose cost is constant."""


def fold_footprint(extreme: np.ufunc, image: Array, footprint: Array) -> Array:
    tall, wide = footprint.shape
    if footprint.all():
        return _along_rows(extreme, _along_columns(extreme, image, tall), wide)
    height, width = image.shape[1] - tall + 1, image.shape[2] - wide + 1
    rows, edges = np.nonzero(np.diff(footprint, axis=1, prepend=False, append=False))
    stretches = sorted(zip(edges[1::2] - edges[::2], rows[::2], edges[::2], strict=True))
    result, covered = None, 1
    for length, y, x in stretches:
        image, covered = _lengthened(extreme, image, covered, length), length
        part = image[:, y : y + height, x : x + width]
        result = part.copy() if result is None else extreme(result, part, out=result)
    return np.asarray(result)


def _lengthened(extreme: np.ufunc, runs: Array, covered: int, length: int) -> Array:
    """From the extremes of `covered` pixels of a row, those of `length`. Overlap does no harm."""
    while step := min(covered, length - covered):
        runs, covered = extreme(runs[..., :-step], runs[..., step:]), covered + step
    return runs


def _along_rows(extreme: np.ufunc, image: Array, length: int) -> Array:
    if length <= _SHORT_ROW:
        return _lengthened(extreme, image, 1, length)
    return _along_columns(extreme, image.swapaxes(1, 2).copy(), length).swapaxes(1, 2)


def _along_columns(extreme: np.ufunc, image: Array, length: int) -> Array:
    """As van Herk does it: each window is the end of one block and the start of the next."""
    if length <= _SHORT_COLUMN:
        return _lengthened(extreme, image.swapaxes(1, 2), 1, length).swapaxes(1, 2)
    from_start, to_end = image.copy(), image.copy()
    for row in range(1, length):
        later = from_start[:, row::length]
        extreme(later, from_start[:, row - 1 :: length][:, : later.shape[1]], out=later)
        later = to_end[:, length - row :: length]
        earlier = to_end[:, length - row - 1 :: length][:, : later.shape[1]]
        extreme(earlier, later, out=earlier)
    return np.asarray(extreme(to_end[:, : 1 - length], from_start[:, length - 1 :]))
