"""The spread of the values in each window, by a method that no offset or scale spoils.

A spread is three arrays along a first axis: how many values there are, their mean, and the root of
the sum of their squared deviations from it.
"""

import numpy as np

from flowdip import Array

_LEAST_SAFE = 1e-140


def spreads_of(values: Array) -> Array:
    """Of single values, where NaN counts as none."""
    is_valid = ~np.isnan(values)
    return np.stack([is_valid, np.where(is_valid, values, 0), np.zeros(values.shape)], dtype=float)


def joined(a: Array, b: Array) -> Array:
    """The spread of two sets together, by the formula of Chan, Golub and LeVeque."""
    result = np.empty(a.shape)
    count = np.add(a[0], b[0], out=result[0])
    share, gap = b[0] / np.maximum(count, 1), b[1] - a[1]
    np.add(a[1], gap * share, out=result[1])
    gap *= np.sqrt(a[0] * share)
    root = np.sqrt(a[2] * a[2] + b[2] * b[2] + gap * gap, out=result[2])
    unsafe = np.nonzero((root < _LEAST_SAFE) | (root == np.inf))
    root[unsafe] = np.hypot(np.hypot(a[2][unsafe], b[2][unsafe]), gap[unsafe])
    return result
