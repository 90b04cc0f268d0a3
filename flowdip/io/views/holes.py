from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.reader import Reader
from flowdip.io.views.view import View


class HolesOfMask(View):
    """True wherever a band of GDAL's kind of mask is zero. It serves as a reader's `holes`."""

    def __init__(self, mask: Reader) -> None:
        holes = Image.plain(mask.source.type.size, 1, bool)
        super().__init__(mask, replace(mask.source, type=holes, colormap=None))

    def load(self, plane: int, region: Region) -> Array:
        return np.asarray(~super().load(plane, region).all(axis=2, keepdims=True))
