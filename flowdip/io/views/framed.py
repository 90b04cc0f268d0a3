from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.meaning.rasters import interpret, stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.views.view import View


class Framed(View):
    """The rectangle that a file asks to be shown. It is zero where it passes the stored pixels."""

    def __init__(self, stored: Reader, frame: Region) -> None:
        source, self.frame = stored.source, frame
        given = source.type
        raster = interpret(frame.size, len(given.channels), given.dtype, stored_meaning(given))
        super().__init__(stored, replace(source, type=raster))

    def load(self, plane: int, region: Region) -> Array:
        raster, wanted = self.source.type, region.moved(self.frame.top, self.frame.left)
        pixels = np.zeros((*region.size, len(raster.channels)), raster.dtype)
        if (part := wanted.overlap(self.stored.source.type.bounds)).area:
            pixels[part.within(wanted)] = super().load(plane, part)
        return pixels
