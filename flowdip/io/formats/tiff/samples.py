"""From the samples that a TIFF file stores to the values that they stand for."""

import numpy as np

from flowdip.graph.numbers import Array, DType, convert
from flowdip.graph.types import Image
from flowdip.io.meaning.record import Meaning

_RGB_OF_YCBCR = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
"""JPEG's matrix, which is TIFF's default too."""


def invert(gray: Array, image: Image) -> None:
    if gray.dtype.kind in "bi":
        np.invert(gray, out=gray)
    else:
        is_valid = (
            gray != image.nodata if image.holes == "marked" and gray.dtype.kind == "f" else True
        )
        np.subtract(gray.dtype.type(image.white), gray, out=gray, where=is_valid)


def with_inverted_nodata(meaning: Meaning, dtype: DType) -> Meaning:
    """In integers the mark of holes is turned over too, or a valid pixel could land on it."""
    if meaning.nodata is None or dtype.kind not in "iu":
        return meaning
    white = -1 if dtype.kind == "i" else meaning.white or np.iinfo(dtype).max
    return meaning.but(nodata=white - meaning.nodata)


def rgb_of_ycbcr(pixels: Array) -> Array:
    middle = np.iinfo(pixels.dtype).max // 2 + 1
    centered = pixels - np.array([0, middle, middle], np.float32)
    # Term by term, since the last bit of a matrix product depends on the size of the array.
    terms = (centered[..., [axis]] * _RGB_OF_YCBCR[:, axis] for axis in range(3))
    return convert(np.asarray(sum(terms)), pixels.dtype)


def divide_by_alpha(pixels: Array, white: float) -> None:
    colors: Array = pixels[..., :-1].astype(np.float32 if pixels.itemsize == 1 else np.float64)
    alpha = pixels[..., -1:]
    np.divide(colors * white, alpha, out=colors, where=alpha > 0)
    if pixels.dtype.kind != "f":
        np.minimum(colors, white, out=colors)
    np.copyto(pixels[..., :-1], convert(colors, pixels.dtype), where=alpha != white)


def lab(pixels: Array) -> Array:
    """L is stored over the dtype's range, and a and b as signed numbers that span 256."""
    unsigned = pixels.view(f"u{pixels.itemsize}")
    values = unsigned.astype(np.float32)
    values[..., 0] *= 100 / np.iinfo(unsigned.dtype).max
    values[..., 1:3] = pixels[..., 1:3].view(f"i{pixels.itemsize}") / 256 ** (pixels.itemsize - 1)
    return values
