"""Indexed images, between a file's table of colors and the graph's types."""

from dataclasses import replace

import numpy as np

from flowdip.graph.endpoints import Colormap
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.base import Content
from flowdip.io.meaning.metadata import Metadata, carried


def colormap_of(colors: Array, indices: Image) -> Colormap:
    """A file's palette, with one row of gray, RGB or RGBA for each index."""
    image = Image.plain(indices.size, colors.shape[1], colors.dtype)
    origin = replace(indices.origin, dtype=image.dtype, white=image.white)
    return Colormap(colors, image.but(origin=origin))


def as_rgb(palette: Array) -> Array:
    """A palette as rows of RGB or RGBA, also if it is of grays."""
    if palette.shape[1] > 2:
        return palette
    return np.hstack([palette[:, :1], palette[:, :1], palette])


def metadata_of(content: Content) -> Metadata:
    """What goes into a file. If it is indexed, a color profile describes its palette."""
    metadata = carried(content.type)
    if content.palette:
        metadata.pop("icc", None)
        colors = content.palette.image
        if colors.space == "rgb" and (icc := carried(colors).get("icc")):
            metadata["icc"] = icc
    return metadata
