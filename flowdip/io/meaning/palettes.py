"""Indexed images, between a file's table of colors and the graph's types."""

from dataclasses import replace

import numpy as np

from flowdip.graph.endpoints import Colormap
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image


def colormap_of(colors: Array, indices: Image) -> Colormap:
    """A file's palette, with one row of gray, RGB or RGBA for each index."""
    image = Image.plain(indices.size, colors.shape[1], colors.dtype)
    origin = replace(indices.origin, dtype=image.dtype, white=image.white)
    return Colormap(colors, image.but(origin=origin, values=indices.values))


def as_rgb(palette: Array) -> Array:
    """A palette as rows of RGB or RGBA, also if it is of grays."""
    if palette.shape[1] > 2:
        return palette
    return np.hstack([palette[:, :1], palette[:, :1], palette])


def as_color_table(palette: Array) -> bytes:
    """As `Meaning.color_table` has it."""
    colors = as_rgb(palette).astype(np.uint8)
    return np.pad(colors, [(0, 0), (0, 4 - colors.shape[1])], constant_values=255).tobytes()


def color_rows(color_table: bytes) -> Array:
    """The rows of RGBA in a `Meaning.color_table`."""
    return np.frombuffer(color_table, np.uint8).reshape(-1, 4)
