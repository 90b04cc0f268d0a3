"""GDAL's mask band: a further image of one bit a pixel, which is 0 at the holes."""

from dataclasses import replace

import numpy as np

from flowdip.graph.endpoints import Sink
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.formats.tiff.writing.codec import Codec
from flowdip.io.formats.tiff.writing.stores import RawStore, Store
from flowdip.io.writer import Content, Encoding, Writer

_PART = 256, 1024


class MaskBandWriter(Writer):
    """Takes a mask that is true at the holes. The writer of the pixels starts and packs it."""

    def __init__(self, content: Content, encoding: Encoding, pixels: Store) -> None:
        super().__init__(Content(content.type.mask(), content.planes), encoding)
        grid = replace(pixels.grid, samples=1, dtype=np.dtype(bool))
        compression = "deflate" if encoding.compression == "jpeg" else encoding.compression
        self.store = RawStore(grid, Codec(compression) if pixels.codec else None)
        self._part = _PART[0], _PART[1] if grid.is_striped else 4 * grid.cell[1]

    def sink(self) -> Sink:
        return replace(self.store.sink(), disk_bytes=0)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        self.write_marked(region, pixels, mark=True)

    def write_marked(self, region: Region, pixels: Array, mark: float | None) -> None:
        """Make holes of the pixels that have this value in all their channels."""
        for part in region.split(self._part):
            is_valid = (pixels[part.within(region)] != mark).any(axis=2, keepdims=True)
            self.store.write(0, 0, part, np.asarray(is_valid))
