"""Writing NetCDF-4. Only one process can write HDF5, so the pixels are gathered first."""

import math
from typing import Any

import h5netcdf
import h5py
import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.io.formats.common import datasets
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.netcdf.hdf5 import is_structural
from flowdip.io.meaning.topics import Topic
from flowdip.io.writer import Content, Encoding

_CHUNK_SIDE, _SMALLEST_SIDE = 512, 32
_CELL_BYTES = 2**22
_LIBRARY_BYTES = 2**24
"""HDF5's caches, and a chunk of a coordinate."""
_LONGEST_CHARACTERS = 2**15


class NetcdfWriter(GatheringWriter):
    capabilities = Capabilities("NetCDF", masks=True, nodata=True)
    keeps = datasets.KEEPS
    keeping_more = "write a .tif file, where that matters"

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        raster, side = content.type, _CHUNK_SIDE
        if raster.dtype == np.float16:
            raise UsageError("NetCDF cannot hold float16. Mend: put Cast(dtype='float32') last.")
        self.dataset = datasets.Dataset(content)
        while side > _SMALLEST_SIDE and side * side * raster.pixel_bytes > _CELL_BYTES:
            side //= 2
        self.cell = min(side, raster.height), min(side, raster.width)

    def kept(self) -> frozenset[Topic]:
        return self.dataset.kept

    def sink(self) -> Sink:
        raster = self.content.type
        cell_bytes = math.prod(self.cell) * raster.pixel_bytes
        stored = self.content.plane_count * math.prod(raster.bounds.grid(self.cell)) * cell_bytes
        disk_bytes = self.raw_bytes + stored * (self.encoding.compression == "none")
        return Sink(finish_bytes=4 * cell_bytes + _LIBRARY_BYTES, disk_bytes=disk_bytes)

    def finish(self, values: list[Any]) -> None:
        with h5netcdf.File(self.path, "w", rdcc_nbytes=0) as file:
            self._define(file)
        # Writing through h5py itself spares the checks that h5netcdf repeats for each chunk.
        with h5py.File(self.path, "r+", rdcc_nbytes=0) as file:
            target, raster = file[self.dataset.name], self.content.type
            for plane, index in enumerate(np.ndindex(self.content.planes)):
                for cell in raster.bounds.split(self.cell):
                    bands = np.moveaxis(self.written(plane, cell), 2, 0)
                    bands = np.ascontiguousarray(bands, self.dataset.dtype)
                    target[(*index, ..., *cell.slices)] = bands if len(bands) > 1 else bands[0]

    def _define(self, file: Any) -> None:
        """All but the pixels."""
        dataset = self.dataset
        # Deflate is the one compression that every reader of NetCDF has.
        is_packed = self.encoding.compression != "none"
        packing = (
            {"compression": "gzip", "compression_opts": 4, "shuffle": True} if is_packed else {}
        )
        _describe(file, {"Conventions": "CF-1.8"})
        file.dimensions = dict(zip(dataset.dims, dataset.shape, strict=True))
        for name, each in dataset.coords.items():
            is_text = each.dtype.kind == "U"
            chunks = datasets.coordinate_chunks(each.shape)
            options = {"chunks": chunks, **packing} if each.ndim > 1 and not is_text else {}
            dtype = h5py.string_dtype() if is_text else each.dtype
            target = file.create_variable(name, each.dims, dtype, **options)
            _describe(target, each.attrs)
            for where, part in datasets.pieces(each):
                target[where or ...] = part.astype(object) if is_text else part
        chunks = (*(1 for _ in dataset.dims[2:]), *self.cell)
        fill = None if dataset.fill_value is None else dataset.dtype.type(dataset.fill_value)
        target = file.create_variable(
            dataset.name, dataset.dims, dataset.dtype, fillvalue=fill, chunks=chunks, **packing
        )
        _describe(target, dataset.attrs)


def _describe(target: Any, attrs: dict[str, Any]) -> None:
    for key, value in attrs.items():
        key = f"{key}_" if not key or is_structural(key) else key
        # Older readers know text only as characters.
        is_characters = isinstance(value, str) and value.isascii() and "\0" not in value
        is_characters = is_characters and 0 < len(value) < _LONGEST_CHARACTERS
        target.attrs[key] = np.bytes_(value) if is_characters else value
