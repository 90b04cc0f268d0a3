"""A PNG's one transparent value or color. To viewers it is alpha, and to GDAL it marks holes."""

from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import image_type, stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.views.holes import HolesOfMask
from flowdip.io.views.view import View

GRAY, RGB, INDEXED = 0, 2, 3
KEYWORD = b"Transparency means"
"""Of the text by which our own outputs say that it marks holes."""


def key_of(chunk: bytes | None, color_type: int, depth: int) -> list[int] | None:
    """The samples of the one pixel value that a tRNS chunk makes transparent, as they are read."""
    if not chunk or color_type not in (GRAY, RGB, INDEXED):
        return None
    if color_type == INDEXED:
        return [chunk.index(0)] if chunk.replace(b"\xff", b"") == b"\0" else None
    stretch = 255 // (2**depth - 1) if depth < 8 else 1
    return [int.from_bytes(chunk[at : at + 2]) * stretch for at in range(0, len(chunk), 2)]


def as_holes(reader: Reader, key: list[int]) -> Reader:
    """The pixels without alpha. One channel gets a nodata value, and RGB a mask of holes."""
    source = reader.source
    meaning = stored_meaning(source.type).but(channels=None)
    meaning = meaning.but(nodata=key[0]) if len(key) == 1 else meaning
    image = image_type(source.type.size, len(key), source.type.dtype, meaning)
    colormap = source.colormap and colormap_of(source.colormap.colors[:, :3], image)
    colors = _Channels(reader, image, slice(len(key)))
    colors.source = replace(colors.source, colormap=colormap)
    if len(key) > 1:
        alpha = Image.plain(image.size, 1, image.dtype)
        colors.holes = HolesOfMask(_Channels(reader, alpha, slice(len(key), None)))
    return colors


class _Channels(View):
    def __init__(self, stored: Reader, image: Image, which: slice) -> None:
        source, self.which = stored.source, which
        chunk_bytes = source.type.nbytes if source.chunk else 0  # It is decoded with its alpha.
        decode_bytes = source.decode_bytes + chunk_bytes
        super().__init__(stored, replace(source, type=image, decode_bytes=decode_bytes))

    def load(self, plane: int, region: Region) -> Array:
        return np.ascontiguousarray(super().load(plane, region)[..., self.which])
