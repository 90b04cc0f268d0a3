"""Correlation with a column of weights and a row of weights."""

from collections.abc import Iterator

import numpy as np

from flowdip import Array, float_dtype

_VECTOR = 32
"""OpenCV rounds the pixels after a row's last whole vector differently, so rows are padded."""


def padded_planes(image: Array) -> tuple[Array, Iterator[tuple[Array, Array]]]:
    """An empty result with rows of whole vectors, and pairs of a channel and its place in that.

    The channels come as floats, padded like the result, in one buffer that each overwrites.
    """
    channels, height, width = image.shape
    padded = np.empty((height, width + -width % _VECTOR), float_dtype(image.dtype))
    padded[:, width:] = 0
    result = np.empty((channels, *padded.shape), padded.dtype)

    def pairs() -> Iterator[tuple[Array, Array]]:
        for plane, target in zip(image, result, strict=True):
            padded[:, :width] = plane
            yield padded, target

    return result, pairs()


def correlate_separable(image: Array, along_y: Array, along_x: Array) -> Array:
    """The pixels at which both kernels lie wholly inside `image`."""
    import cv2

    result, planes = padded_planes(image)
    row, column = along_x.astype(result.dtype), along_y.astype(result.dtype)
    for plane, target in planes:
        cv2.sepFilter2D(plane, -1, row, column, dst=target)
    return interior(result, image, (len(column), len(row)))


def interior(filtered: Array, image: Array, kernel: tuple[int, ...]) -> Array:
    """The part of `filtered` at which a centered kernel of this shape lay inside `image`."""
    top, left = kernel[0] // 2, kernel[1] // 2
    height, width = image.shape[-2] - kernel[0] + 1, image.shape[-1] - kernel[1] + 1
    return filtered[..., top : top + height, left : left + width]
