"""The arrays of a store that is being written. Each task stores its own chunks."""

import sys
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import zarr

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, DType
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.common.chunks import chunk_size
from flowdip.io.writer import Content, Encoding, as_stored

_CHUNK_SIDE = 512


class Levels:
    """They take and give pixels as (y, x, channel)."""

    def __init__(
        self,
        content: Content,
        encoding: Encoding,
        order: Sequence[int],
        dtype: DType,
        zarr_format: Any = 3,
    ) -> None:
        """`order` has the axes of (..., y, x[, channel]) as they are stored."""
        self.content, self.order, self.dtype = content, list(order), dtype
        self.zarr_format, self.compression = zarr_format, encoding.compression
        self._arrays: dict[Path, Any] = {}
        self.folders: list[Path] = []
        raster = content.type
        self.sizes = pyramid.level_sizes(raster.size, encoding)
        height, width = chunk_size(raster, _CHUNK_SIDE)
        self.cell = min(height, raster.height), min(width, raster.width)
        # Where channels do not come last, readers fetch them one by one.
        is_interleaved = self.order == sorted(self.order)
        self.channels_together = len(raster.channels) if is_interleaved else 1

    def create(self, level: int, **options: Any) -> None:
        planes, channels = self.content.planes, self.content.shape[len(self.content.planes) + 2 :]
        zarr.create_array(
            self.folders[level],
            shape=self._ordered((*planes, *self.sizes[level], *channels)),
            chunks=self._ordered((*(1 for _ in planes), *self.cell, self.channels_together)),
            dtype=self.dtype,
            zarr_format=self.zarr_format,
            overwrite=True,
            order="C" if self.zarr_format == 2 else None,  # Whatever the host has set.
            **options,
        )

    def read(self, level: int, plane: int, region: Region) -> Array:
        array = self._open(level)
        pixels = np.empty((*region.size, len(self.content.type.channels)), array.dtype)
        for part, channels, where in self._chunks(plane, region):
            values = np.transpose(array[where], np.argsort(self.order))
            pixels[(*part.within(region), channels)] = values.reshape(*part.size, -1)
        return pixels

    def write(self, level: int, plane: int, region: Region, pixels: Array) -> None:
        array, count = self._open(level), len(self.content.planes)
        for part, channels, where in self._chunks(plane, region):
            values = pixels[(*part.within(region), channels)]
            values = as_stored(values) if self.dtype == np.uint8 else np.asarray(values, self.dtype)
            shape = ((1,) * count + values.shape)[: array.ndim]
            self._store(level, array, where, values.reshape(shape).transpose(self.order))

    def _store(self, level: int, array: Any, where: tuple[slice, ...], values: Array) -> None:
        """Through zarr, a chunk takes milliseconds in which no other thread can run Python."""
        axes = list(zip(where, array.chunks, array.shape, strict=True))
        index = tuple(part.start // side for part, side, _ in axes)
        whole = tuple(min(side, end - part.start // side * side) for part, side, end in axes)
        if self.compression == "deflate" or values.shape != whole or sys.byteorder == "big":
            array[where] = values
            return
        if whole != array.chunks:  # A chunk at an edge is stored at the full size too.
            values = np.pad(values, [(0, n) for n in np.subtract(array.chunks, whole)])
        path = self.folders[level] / array.metadata.encode_chunk_key(index)
        data: Any = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(
            data if self.compression == "none" else imagecodecs.zstd_encode(data, 1)
        )
        partial.replace(path)

    def _chunks(self, plane: int, region: Region) -> list[tuple[Region, slice, tuple[Any, ...]]]:
        """One at a time, since zarr would spread several over threads of its own."""
        place = [slice(n, n + 1) for n in map(int, np.unravel_index(plane, self.content.planes))]
        count, together = len(self.content.type.channels), self.channels_together
        groups = [slice(n, n + together) for n in range(0, count, together)]
        return [
            (part, channels, self._ordered((*place, *part.slices, channels)))
            for part in region.split(self.cell)
            for channels in groups
        ]

    def _ordered(self, given: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(given[axis] for axis in self.order)

    def _open(self, level: int) -> Any:
        if (folder := self.folders[level]) not in self._arrays:
            array = zarr.open_array(folder, mode="r+", zarr_format=self.zarr_format)
            # Otherwise zarr compares each chunk with zero, to which -0.0 is equal.
            self._arrays[folder] = array.with_config({"write_empty_chunks": True})
        return self._arrays[folder]
