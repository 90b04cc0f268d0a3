"""From the samples that a TIFF file stores to the values that they stand for."""

import numpy as np

from flowdip.graph.numbers import Array, convert
from flowdip.graph.types import Image


def invert(gray: Array, image: Image) -> None:
    if gray.dtype.kind in "bi":
        np.invert(gray, out=gray)
    else:
        is_valid = gray != image.nodata if image.holes == "marked" else True
        np.subtract(gray.dtype.type(image.white), gray, out=gray, where=is_valid)


def divide_by_alpha(pixels: Array, white: float) -> None:
    colors: Array = pixels[..., :-1].astype(np.float32 if pixels.itemsize == 1 else np.float64)
    alpha = pixels[..., -1:]
    np.divide(colors * white, alpha, out=colors, where=alpha > 0)
    if pixels.dtype.kind != "f":
        np.minimum(colors, white, out=colors)
    np.copyto(pixels[..., :-1], convert(colors, pixels.dtype), where=alpha != white)


def lab(pixels: Array) -> Array:
    """L is stored over the dtype's range, and a and b as signed numbers that span 256."""
    values = pixels.astype(np.float32)
    values[..., 0] *= 100 / np.iinfo(pixels.dtype).max
    values[..., 1:3] = pixels[..., 1:3].view(f"i{pixels.itemsize}") / 256 ** (pixels.itemsize - 1)
    return values
