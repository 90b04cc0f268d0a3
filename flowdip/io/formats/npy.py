"""NumPy's own format, region by region. It has no room for what the values mean."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from flowdip.graph.endpoints import Capabilities, Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.common.gathering import RawWriter
from flowdip.io.formats.common.guards import require_room
from flowdip.io.meaning.axes import split_shape
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.files import ByteRanges, RawFile, RawImage
from flowdip.io.storage.location import Location


class NpyReader(Reader):
    def __init__(self, location: Location, choices: Choices) -> None:
        with location.open() as file:
            is_old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, self.is_fortran, self.dtype = read_header(file)
            self.offset = file.tell()
        planes, size, channels = split_shape(shape)
        raster = interpret(size, channels, self.dtype, Meaning())
        require_room(location.size() - self.offset, math.prod(shape) * self.dtype.itemsize)
        self.location = location
        super().__init__(str(location), Source(raster, planes))

    def load(self, plane: int, region: Region) -> Array:
        raster = self.source.type
        with self.location.ranges() as file:
            if self.is_fortran:
                return self._load_columns(file, plane, region)
            rows = RawImage(self.offset, raster.width, len(raster.channels), self.dtype)
            region = region.moved(plane * raster.height, 0)
            if not self.location.path:
                file.expect(rows.ranges(region))
            return rows.read(file, region)

    def _load_columns(self, file: ByteRanges, plane: int, region: Region) -> Array:
        """In Fortran order the file is (channel, x, y, planes in reverse)."""
        raster, planes = self.source.type, self.source.planes
        columns = RawImage(self.offset, raster.height, math.prod(planes), self.dtype)
        index = (
            np.ravel_multi_index(np.unravel_index(plane, planes), planes, order="F")
            if planes
            else 0
        )
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        step = max(region.width // columns.channels, 1)
        for channel in range(len(raster.channels)):
            for part in region.split((raster.height, step)):
                lines = columns.read(file, part.transposed().moved(channel * raster.width, 0))
                pixels[(*part.within(region), channel)] = lines[..., index].T
        return pixels


class NpyWriter(RawWriter):
    """It keeps no topic, so the user is told of whatever was known of the pixels."""

    capabilities = Capabilities("NPY")

    def start(self, path: Path) -> None:
        descr, header = npy.dtype_to_descr(self.content.type.dtype), io.BytesIO()
        npy.write_array_header_1_0(
            header, {"descr": descr, "fortran_order": False, "shape": self.content.shape}
        )
        self.offset = header.tell()
        super().start(path)
        with RawFile(path, "r+b") as file:
            file.write(0, header.getvalue())
