"""MRC files from electron microscopes. mrcfile reads the header, and the rest is plain rows."""

import math

import numpy as np

from flowdip.readers import (
    MICROMETERS,
    Array,
    Choices,
    Location,
    Meaning,
    RawImage,
    Reader,
    Region,
    Source,
    interpret,
    measure,
    require_extra,
    require_room,
    without_warnings,
)

_HEADER_BYTES = 1024
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


class MrcReader(Reader):
    """Rows are in the order stored, as in mrcfile. IMOD shows the first one at the bottom."""

    def __init__(self, location: Location, choices: Choices) -> None:
        mrc = require_extra("mrcfile.mrcinterpreter", "microscopy", "MRC")
        with location.open() as file, without_warnings():
            header = mrc.MrcInterpreter(file, permissive=True, header_only=True).header
        dtype = mrc.utils.data_dtype_from_header(header)
        order = header.mode.dtype.byteorder
        stamp, flags = np.frombuffer(header.tobytes(), f"{order}i4", 2, _IMOD_STAMP_AT)
        if dtype == np.int8 and stamp == _IMOD_STAMP and not flags % 2:
            dtype = np.dtype(np.uint8)
        *planes, height, width = map(int, mrc.utils.data_shape_from_header(header))
        # Columns, rows and sections may each run along any axis of the cell.
        axes = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
        axes = axes if sorted(axes) == [0, 1, 2] else [0, 1, 2]
        cell, samples = header.cella.item(), [int(header[name]) for name in ("mx", "my", "mz")]
        x, y, z = (
            measure(samples[axis] and cell[axis] / samples[axis], "angstrom", MICROMETERS)
            for axis in axes
        )
        is_volume = bool(planes) and header.ispg != 0
        meaning = Meaning(
            plane_dims=["volume", "z"][-len(planes) :] if is_volume else None,
            pixel_size=[y, x] if y and x else None,
            z_step=z if is_volume else None,
        )
        offset = _HEADER_BYTES + int(header.nsymbt)
        require_room(location.size() - offset, math.prod(planes) * height * width * dtype.itemsize)
        self.location, self.rows = location, RawImage(offset, width, 1, dtype)
        raster = interpret((height, width), 1, dtype, meaning)
        super().__init__(str(location), Source(raster, tuple(planes)))

    def load(self, plane: int, region: Region) -> Array:
        with self.location.ranges() as file:
            return self.rows.read(file, region.moved(plane * self.source.type.height, 0))
