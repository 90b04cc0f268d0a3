"""The pixels of one level of a pyramid, from those of the level before."""

import numpy as np

from flowdip.graph.numbers import Array, avoid_mark, convert, float_dtype
from flowdip.graph.types import Image
from flowdip.io.writer import Content
from flowdip.native.copies import halve, suits_kernels

STRIP_ROWS = 64


def halved(pixels: Array, content: Content, is_valid: Array | None = None) -> Array:
    """The mean of each 2 x 2, without holes and weighted by alpha. What has no mean is sampled."""
    if not _has_mean(content):
        return pixels[::2, ::2]
    image = content.type
    is_plain = image.holes == "none" and not image.has_alpha and is_valid is None
    if is_plain and pixels.dtype.kind == "u" and suits_kernels(pixels):
        even = _evened(pixels)
        result = np.empty((len(even) // 2, even.shape[1] // 2, even.shape[2]), even.dtype)
        halve(even.transpose(2, 0, 1), result.transpose(2, 0, 1))
        return result
    strips = (slice(top, top + STRIP_ROWS) for top in range(0, len(pixels), STRIP_ROWS))
    means = (
        _mean(pixels[rows], content.type, None if is_valid is None else is_valid[rows])
        for rows in strips
    )
    return np.concatenate(list(means))


def _has_mean(content: Content) -> bool:
    image = content.type
    if content.palette or not isinstance(image, Image):
        return False
    return not (image.dtype.kind == "b" or image.hue or image.values == "classes")


def halved_validity(is_valid: Array, content: Content) -> Array:
    """A mean is valid if any of its pixels is, and a sample if the one that it took is."""
    return _sums(_evened(is_valid)) if _has_mean(content) else is_valid[::2, ::2]


def _evened(pixels: Array) -> Array:
    """With the last row and column repeated, where there is an odd number of them."""
    odd = pixels.shape[0] % 2, pixels.shape[1] % 2
    return np.pad(pixels, [(0, odd[0]), (0, odd[1]), (0, 0)], "edge") if any(odd) else pixels


def _mean(pixels: Array, image: Image, is_valid: Array | None) -> Array:
    values = _evened(pixels).astype(float_dtype(pixels.dtype))
    if is_valid is not None:
        np.copyto(values, np.nan, where=~_evened(is_valid))
    with np.errstate(all="ignore"):
        if image.holes == "none" and not image.has_alpha and is_valid is None:
            return convert(_sums(values) / 4, pixels.dtype)
        return _weighted_mean(values, image, pixels.dtype)


def _weighted_mean(values: Array, image: Image, dtype: np.dtype[np.generic]) -> Array:
    mark = image.nodata if image.holes == "marked" else None
    is_hole = np.isnan(values) if mark is None else np.isnan(values) | (values == mark)
    values[is_hole] = 0
    weights = (~is_hole).astype(values.dtype)
    is_empty = _sums(weights) == 0
    if image.has_alpha:
        weights[..., :-1] *= values[..., -1:]
    total = _sums(weights)
    mean = convert(_sums(values * weights) / np.where(total == 0, 1, total), dtype)
    if mark is not None and dtype.kind != "f":
        avoid_mark(mean, mark)
    if image.holes != "none":
        mean[is_empty] = np.nan if mark is None else mark
    return mean


def _sums(values: Array) -> Array:
    rows = values[::2] + values[1::2]
    sums: Array = rows[:, ::2] + rows[:, 1::2]
    return sums
