"""Palettes that hold every combination of some levels in each channel."""

import math

import numpy as np

from flowdip import Array, Image
from flowdip.toolkit import convert


def uniform_levels(image: Image, bits: int) -> Array:
    """The centers of equal slices of 0 to white.

    They run downward, so that a value on a boundary, where two centers are equally near and the
    first one wins, goes to the slice that it begins.
    """
    is_whole = image.dtype.kind != "f"
    centers = (np.arange(2**bits) + 0.5) * (image.white + is_whole) / 2**bits
    return np.unique(convert(np.floor(centers) if is_whole else centers, image.dtype))[::-1]


def websafe_levels(image: Image) -> Array:
    return np.unique(convert(np.arange(6) * image.white / 5, image.dtype))


def combinations(levels: list[Array]) -> Array:
    """As rows, in which the last channel changes the fastest."""
    return np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1).reshape(-1, len(levels))


def lattice_levels(palette: Array) -> list[Array] | None:
    """The levels of which a palette is the `combinations`, if it is that of any."""
    levels = [each[np.sort(np.unique(each, return_index=True)[1])] for each in palette.T]
    if math.prod(map(len, levels)) != len(palette):
        return None
    return levels if np.array_equal(combinations(levels), palette) else None
