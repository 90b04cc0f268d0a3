"""The one transparent value of a PNG or GIF. To viewers it is alpha, and to GDAL it marks holes."""

from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image, image_of
from flowdip.io.choices import Choices
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import image_type, stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.views.nodata import HolesOfColor
from flowdip.io.views.view import View


def with_transparency(reader: Reader, key: list[int], choices: Choices, is_holes: bool) -> Reader:
    """`key` has the samples of the transparent pixels, and `is_holes` says what is the default.

    As holes, one channel gets a nodata value, and RGB a mask.
    """
    if not choices.pick("transparency", ["alpha", "holes"], int(is_holes)):
        return reader
    stored = reader.source.type
    meaning = stored_meaning(stored).but(channels=None, nodata=key[0] if len(key) == 1 else None)
    opaque = _WithoutAlpha(reader, image_type(stored.size, len(key), stored.dtype, meaning))
    if len(key) > 1:
        opaque.holes = HolesOfColor(_WithoutAlpha(reader, image_of(opaque.source.type)), key)
    return opaque


class _WithoutAlpha(View):
    def __init__(self, stored: Reader, image: Image) -> None:
        source = stored.source
        colormap = source.colormap and colormap_of(source.colormap.colors[:, :3], image)
        # A whole image is decoded and kept with its alpha.
        decode_bytes = source.decode_bytes + (source.type.nbytes if source.chunk else 0)
        super().__init__(
            stored, replace(source, type=image, colormap=colormap, decode_bytes=decode_bytes)
        )

    def load(self, plane: int, region: Region) -> Array:
        count = len(self.source.type.channels)
        return np.ascontiguousarray(super().load(plane, region)[..., :count])
