"""Writing Zarr 3, as one array or as OME-Zarr 0.5. Each task stores its own chunks."""

import fnmatch
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import GzipCodec, ZstdCodec

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import image_of
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.common.chunks import chunk_size
from flowdip.io.meaning import ome, own
from flowdip.io.meaning.topics import EVERYTHING
from flowdip.io.storage.folders import replace_folder
from flowdip.io.storage.locating import is_zarr_store
from flowdip.io.storage.location import LocalFile
from flowdip.io.writer import Content, Encoding, Writer, as_stored

_CHUNK_SIDE = 512
_AXIS_TYPES = {"t": "time", "c": "channel"}
_DISPLAY_COLORS = {"R": "FF0000", "G": "00FF00", "B": "0000FF"}


class ZarrWriter(Writer):
    """A plain array has no place for reduced levels, so with them this writes OME-Zarr."""

    capabilities = Capabilities("Zarr", masks=True, nodata=True)
    keeps = EVERYTHING
    is_always_ome = False

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self.is_ome = self.is_always_ome or encoding.pyramid
        self.levels = _Levels(content, encoding, is_ome=self.is_ome)

    def sink(self) -> Sink:
        levels, content = self.levels, self.content
        chunk_bytes = math.prod(levels.cell) * content.type.pixel_bytes
        chunks = sum(math.prod(Region(0, 0, *size).grid(levels.cell)) for size in levels.sizes)
        is_known = self.encoding.compression == "none"
        disk_bytes = is_known * content.plane_count * chunks * chunk_bytes
        finish_bytes = pyramid.building_bytes(levels, content, self.encoding)
        return Sink(levels.cell, 5 * chunk_bytes, finish_bytes, disk_bytes)

    def start(self, path: Path) -> None:
        super().start(path)
        self.levels.path = path
        # The root's own file is written last, so with it there, all the others are.
        if (path / "zarr.json").exists():
            return
        record = {"flowdip": own.to_record(self.content.meaning)}
        for level in range(len(self.levels.sizes)):
            self.levels.create(level, {} if self.is_ome else record)
        if self.is_ome:
            zarr.create_group(path, attributes={"ome": self._ome_attributes(), **record})

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        self.levels.write(0, plane, region, pixels)

    def finish(self, values: list[Any]) -> None:
        pyramid.build(self.levels, self.content, self.encoding)
        for folder, _, names in os.walk(self.path):
            for name in fnmatch.filter(names, "*.partial"):  # What a killed run was writing.
                Path(folder, name).unlink()

    def check_destination(self, path: Path) -> None:
        if path.exists() and not (
            path.is_dir() and (is_zarr_store(LocalFile(path)) or not any(path.iterdir()))
        ):
            raise UsageError(
                f"{path} is there, and is not a Zarr store. Mend: choose another name."
            )

    def publish(self, path: Path) -> None:
        self.check_destination(path)
        replace_folder(self.path, path)

    def _ome_attributes(self) -> dict[str, Any]:
        image, metadata, names = (
            image_of(self.content.type),
            self.content.meaning.stated(),
            self.levels.axes,
        )
        steps = dict(zip("yx", metadata.get("pixel_size", ()), strict=False))
        steps |= {axis: metadata[f"{axis}_step"] for axis in "tz" if f"{axis}_step" in metadata}
        axes = [{"name": name, "type": _AXIS_TYPES.get(name, "space")} for name in names]
        for axis in axes:
            if axis["name"] in steps:
                axis["unit"] = "second" if axis["name"] == "t" else "micrometer"

        def dataset(level: int) -> dict[str, Any]:
            scale = [steps.get(name, 1.0) * (2**level if name in "yx" else 1) for name in names]
            # OME places pixels by their centers.
            shift = [
                (own - steps.get(name, 1.0)) / 2 for name, own in zip(names, scale, strict=True)
            ]
            moves = [
                {"type": "scale", "scale": scale},
                {"type": "translation", "translation": shift},
            ]
            return {"path": str(level), "coordinateTransformations": moves}

        white = 255 if image.dtype.kind == "b" else image.white
        window = {"min": 0, "start": 0, "end": white, "max": white}
        channels = [
            {"label": name, "color": _DISPLAY_COLORS.get(name, "FFFFFF"), "window": window}
            for name in self.content.type.channels
        ]
        datasets = [dataset(level) for level in range(len(self.levels.sizes))]
        return {
            "version": "0.5",
            "multiscales": [{"name": "image", "axes": axes, "datasets": datasets}],
            "omero": {"channels": channels},
        }


class OmeZarrWriter(ZarrWriter):
    capabilities = Capabilities("OME-Zarr", masks=True, nodata=True)
    is_always_ome = True


class _Levels:
    """The arrays of a store, taking and giving pixels as (y, x, channel)."""

    def __init__(self, content: Content, encoding: Encoding, *, is_ome: bool) -> None:
        self.content, self.compression, self.is_ome = content, encoding.compression, is_ome
        self.path = Path()
        raster = content.type
        self.sizes = pyramid.level_sizes(raster.size, encoding)
        height, width = chunk_size(raster, _CHUNK_SIDE)
        self.cell = min(height, raster.height), min(width, raster.width)
        planes = ome.plane_axes(content) if is_ome else tuple(map(str, content.plane_dims))
        channel = ["c" if is_ome else "channel"] * (len(raster.channels) > 1)
        given = [*planes, "y", "x", *channel]
        self.axes = sorted(given, key="tczyx".index) if is_ome else given
        self.order = [given.index(axis) for axis in self.axes] if is_ome else range(len(given))

    def create(self, level: int, attributes: dict[str, Any]) -> None:
        planes, channels = self.content.planes, self.content.shape[len(self.content.planes) + 2 :]
        shape = *planes, *self.sizes[level], *channels
        # OME's viewers fetch channels one by one.
        chunks = *(1 for _ in planes), *self.cell, *(1 if self.is_ome else n for n in channels)
        # What Zarr has no codec for becomes zstd.
        codecs: dict[str, Any] = {"none": None, "deflate": GzipCodec()}
        zarr.create_array(
            self._folder(level),
            shape=self._ordered(shape),
            chunks=self._ordered(chunks),
            dtype=self.content.stored_dtype,
            compressors=codecs.get(self.compression, ZstdCodec()),
            dimension_names=self.axes,
            attributes=attributes,
            overwrite=True,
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
            values = as_stored(pixels[(*part.within(region), channels)])
            shape = ((1,) * count + values.shape)[: array.ndim]
            array[where] = values.reshape(shape).transpose(self.order)

    def _chunks(self, plane: int, region: Region) -> list[tuple[Region, slice, tuple[Any, ...]]]:
        """One at a time, since zarr would spread several over threads of its own."""
        place = [slice(n, n + 1) for n in map(int, np.unravel_index(plane, self.content.planes))]
        count = len(self.content.type.channels)
        groups = [slice(n, n + 1) for n in range(count)] if self.is_ome else [slice(count)]
        return [
            (part, channels, self._ordered((*place, *part.slices, channels)))
            for part in region.split(self.cell)
            for channels in groups
        ]

    def _ordered(self, given: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(given[axis] for axis in self.order)

    def _open(self, level: int) -> Any:
        array = zarr.open_array(self._folder(level), mode="r+", zarr_format=3)
        # Otherwise zarr compares each chunk with zero, to which -0.0 is equal.
        return array.with_config({"write_empty_chunks": True})

    def _folder(self, level: int) -> Path:
        return self.path / str(level) if self.is_ome else self.path
