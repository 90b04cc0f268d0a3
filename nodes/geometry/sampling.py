"""Compiled kernels that sample an image at the places that a matrix gives.

The matrix takes a result's pixel (x, y, 1) to the source's, in the coordinates of the whole images.
`corners` is the (top, left) of the result and that of the source. `limits` is the least and the
most y and x: places beyond those are moved onto them, where the border looks the same.
"""

import math
from typing import Any

import numpy as np

from flowdip import Array, jit

UNSTRETCHED = 1 + 1e-6
"""Up to this many source pixels for one of the result, there is nothing to antialias."""

Corners = tuple[int, int, int, int]
Limits = tuple[float, float, float, float]


@jit
def _place(
    matrix: Array, y: float, x: float, limits: Limits, is_affine: bool = False
) -> tuple[float, float]:
    row = matrix[1, 0] * x + (matrix[1, 1] * y + matrix[1, 2])
    column = matrix[0, 0] * x + (matrix[0, 1] * y + matrix[0, 2])
    if not is_affine:
        weight = matrix[2, 0] * x + (matrix[2, 1] * y + matrix[2, 2])
        row, column = row / weight, column / weight
    return min(max(row, limits[0]), limits[1]), min(max(column, limits[2]), limits[3])


@jit
def nearest(image: Array, matrix: Array, corners: Corners, limits: Limits, result: Array) -> None:
    for y, x in np.ndindex(result.shape[1:]):
        row, column = _place(matrix, corners[0] + y, corners[1] + x, limits)
        down, across = math.floor(row + 0.5) - corners[2], math.floor(column + 0.5) - corners[3]
        for channel in range(len(image)):
            result[channel, y, x] = image[channel, down, across]


@jit
def linear(
    image: Array,
    matrix: Array,
    corners: Corners,
    limits: Limits,
    indices: Array,
    shares: Array,
    neighbors: Array,
    result: Any,
) -> None:
    """Where nothing shrinks. Gathering has a loop of its own, so that the others vectorize."""
    for y in range(result.shape[1]):
        if matrix[2, 0] == 0 and matrix[2, 1] == 0 and matrix[2, 2] == 1:
            _places(matrix, corners, limits, y, True, indices, shares)
        else:
            _places(matrix, corners, limits, y, False, indices, shares)
        _gather(image, indices, neighbors)
        for channel in range(len(image)):
            _blend(neighbors[channel], shares, result[channel, y])


@jit
def _places(
    matrix: Array,
    corners: Corners,
    limits: Limits,
    y: int,
    is_affine: bool,
    indices: Array,
    shares: Array,
) -> None:
    """For a row: the pixel at the top left of each place, and how far beyond that it lies."""
    start = float(corners[1])
    for x in range(indices.shape[1]):
        # AVX2 turns only 32-bit integers into floats several at a time.
        row, column = _place(matrix, corners[0] + y, start + np.int32(x), limits, is_affine)
        top, left = np.floor(row), np.floor(column)
        indices[0, x], indices[1, x] = np.int32(top - corners[2]), np.int32(left - corners[3])
        shares[0, x], shares[1, x] = row - top, column - left


@jit
def _gather(image: Array, indices: Array, neighbors: Array) -> None:
    """For each channel, the four pixels around each place, one after another."""
    step = np.uint32(1)
    for x in range(indices.shape[1]):
        above, before = indices[0, x], indices[1, x]
        below, after = above + step, before + step
        for channel in range(len(image)):
            upper = image[channel, above, before], image[channel, above, after]
            lower = image[channel, below, before], image[channel, below, after]
            neighbors[channel, 4 * x], neighbors[channel, 4 * x + 1] = upper
            neighbors[channel, 4 * x + 2], neighbors[channel, 4 * x + 3] = lower


@jit
def _blend(neighbors: Array, shares: Array, row: Any) -> None:
    one = row.dtype.type(1)
    for x in range(len(row)):
        down, across = shares[0, x], shares[1, x]
        upper = neighbors[4 * x] * (one - across) + neighbors[4 * x + 1] * across
        lower = neighbors[4 * x + 2] * (one - across) + neighbors[4 * x + 3] * across
        row[x] = upper * (one - down) + lower * down


@jit
def _weigh(place: float, stretch: float, radius: int, weights: Array) -> tuple[int, int]:
    """Fill in weights that add up to 1, and give the first index and their number."""
    stretch = stretch if stretch > UNSTRETCHED else 1.0
    first = math.floor(place - radius * stretch) + 1
    count, total = math.ceil(place + radius * stretch) - first, 0.0
    for index in range(count):
        far = abs(first + index - place) / stretch
        if radius == 1:
            weights[index] = 1 - far
        elif far < 1:
            weights[index] = (1.5 * far - 2.5) * far * far + 1
        else:
            weights[index] = ((-0.5 * far + 2.5) * far - 4) * far + 2
        total += weights[index]
    for index in range(count):
        weights[index] /= total
    return first, count


@jit
def stretched(
    image: Array,
    matrix: Array,
    corners: Corners,
    limits: Limits,
    radius: int,
    most: float,
    weights: Array,
    result: Array,
) -> None:
    """A triangle (radius 1) or Keys' cubic (2), widened by as much as the image shrinks there."""
    for y, x in np.ndindex(result.shape[1:]):
        row, column = _place(matrix, corners[0] + y, corners[1] + x, limits)
        weight = matrix[2, 0] * (corners[1] + x) + (matrix[2, 1] * (corners[0] + y) + matrix[2, 2])
        tall = (matrix[1, 0] - row * matrix[2, 0]) ** 2 + (matrix[1, 1] - row * matrix[2, 1]) ** 2
        wide = (matrix[0, 0] - column * matrix[2, 0]) ** 2
        wide += (matrix[0, 1] - column * matrix[2, 1]) ** 2
        top, rows = _weigh(row, min(math.sqrt(tall) / weight, most), radius, weights[0])
        left, columns = _weigh(column, min(math.sqrt(wide) / weight, most), radius, weights[1])
        for channel in range(len(image)):
            total = 0.0
            for down in range(rows):
                line, along = image[channel, top - corners[2] + down, left - corners[3] :], 0.0
                for across in range(columns):
                    along += weights[1, across] * line[across]
                total += weights[0, down] * along
            result[channel, y, x] = total
