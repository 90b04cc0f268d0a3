"""Correlation with a rectangle of weights, at the pixels where it lies wholly inside the image."""

import numpy as np

from flowdip import Array, Region, Size, float_dtype

from .separable import interior, padded_planes

_PIECE = (7, 7)
"""Given 50 weights or more, OpenCV may turn to an FFT, whose rounding depends on the tile."""


def correlate_directly(image: Array, weights: Array) -> Array:
    """Sums of products, by pieces of the kernel."""
    height, width = image.shape[1] - len(weights), image.shape[2] - len(weights[0])

    def with_piece(piece: Region) -> Array:
        reached = image[:, piece.top : piece.bottom + height, piece.left : piece.right + width]
        return _correlate_small(reached, weights[piece.slices])

    first, *others = Region(0, 0, *weights.shape).split(_PIECE)
    total = with_piece(first)
    for piece in others:
        total += with_piece(piece)
    return total


def _correlate_small(image: Array, weights: Array) -> Array:
    import cv2

    result, planes = padded_planes(image)
    for plane, target in planes:
        cv2.filter2D(plane, -1, weights.astype(result.dtype), dst=target)
    return interior(result, image, weights.shape)


def correlate_by_fft(image: Array, spectrum: Array, shape: Size, size: Size) -> Array:
    """The first `size` pixels, given the conjugate of the kernel's real transform on `shape`."""
    from scipy import fft

    result = np.empty((len(image), *size), float_dtype(image.dtype))
    for plane, target in zip(image, result, strict=True):
        # In single precision, the rounding of bright pixels would drown dark ones nearby.
        product = fft.rfft2(plane.astype(np.float64, order="C"), shape)
        product *= spectrum
        target[...] = fft.irfft2(product, shape, overwrite_x=True)[: size[0], : size[1]]
    return result
