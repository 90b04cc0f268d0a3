from dataclasses import replace

from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader


class View(Reader):
    """The pixels of `stored`, as `source` describes them. A subclass may change them in `load`."""

    def __init__(self, stored: Reader, source: Source) -> None:
        super().__init__(stored.name, source, **stored.storage)
        self.stored, self.format, self.files = stored, stored.format, stored.files
        self.holes, self.orientation = stored.holes, stored.orientation
        self.shortfall = stored.shortfall

    def read(self, plane: int, region: Region) -> Array:
        return self.load(plane, region)  # The stored reader keeps the chunks.

    def load(self, plane: int, region: Region) -> Array:
        self.stored.scratch, self.stored.cache = self.scratch, self.cache
        return self.stored.read(plane, region)


def restated(reader: Reader, meaning: Meaning) -> Reader:
    """The same pixels with another meaning."""
    source = reader.source
    raster = interpret(source.type.size, len(source.type.channels), source.type.dtype, meaning)
    colormap = source.colormap
    if colormap and isinstance(raster, Image):
        colormap = colormap_of(colormap.colors, raster)
    return View(reader, replace(source, type=raster, colormap=colormap))
