"""Correlation with a column of weights and a row of weights."""

import numpy as np

from flowdip import Array, float_dtype

_VECTOR = 32
"""OpenCV rounds the pixels after a row's last whole vector differently, so rows are padded."""


def correlate_separable(image: Array, along_y: Array, along_x: Array) -> Array:
    """The pixels at which both kernels lie wholly inside `image`."""
    import cv2

    dtype = float_dtype(image.dtype)
    channels, height, width = image.shape
    padded = np.empty((height, width + -width % _VECTOR), dtype)
    padded[:, width:] = 0
    result = np.empty((channels, *padded.shape), dtype)
    for plane, filtered in zip(image, result, strict=True):
        padded[:, :width] = plane
        cv2.sepFilter2D(padded, -1, along_x.astype(dtype), along_y.astype(dtype), dst=filtered)
    top, left = len(along_y) // 2, len(along_x) // 2
    return result[:, top : top + height - len(along_y) + 1, left : left + width - len(along_x) + 1]
