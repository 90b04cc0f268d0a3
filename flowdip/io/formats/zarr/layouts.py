"""The ways in which a store holds an image: as one array, as OME-Zarr, or as xarray has it."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import GzipCodec, ZstdCodec

from flowdip.errors import UsageError
from flowdip.graph.types import image_of
from flowdip.io.formats.zarr.groups import DIMENSIONS
from flowdip.io.formats.zarr.levels import Levels
from flowdip.io.meaning import ngff, ome, own
from flowdip.io.meaning.coordinates import Steps, steps_of, unexpressed
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.labels import text
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.rasters import source_meaning
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.to_labels import image_dims, source_coords
from flowdip.io.meaning.topics import EVERYTHING, Topic
from flowdip.io.writer import Content, Encoding


class Layout(ABC):
    levels: Levels
    kept = EVERYTHING
    last_file = "zarr.json"
    """What `create` writes last, so that with it there, all the others are."""

    def __init__(self, content: Content, encoding: Encoding) -> None:
        self.content, self.compression = content, encoding.compression

    @abstractmethod
    def folders(self, path: Path) -> list[Path]:
        """That of each level."""

    @abstractmethod
    def create(self, path: Path) -> None:
        """Write all but the pixels."""

    def _compressor(self) -> Any:
        # What Zarr has no codec for becomes zstd.
        return {"none": None, "deflate": GzipCodec()}.get(self.compression, ZstdCodec())


class OneArray(Layout):
    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self.levels = Levels(content, encoding, range(len(content.shape)), content.stored_dtype)

    def folders(self, path: Path) -> list[Path]:
        return [path]

    def create(self, path: Path) -> None:
        dims = [*map(str, self.content.plane_dims), "y", "x", "channel"][: len(self.content.shape)]
        record = {"flowdip": own.to_record(self.content.meaning)}
        self.levels.create(
            0, compressors=self._compressor(), dimension_names=dims, attributes=record
        )


class Ome(Layout):
    """OME-Zarr 0.5."""

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        given = [*ome.plane_axes(content), "y", "x", "c"][: len(content.shape)]
        self.dims = sorted(given, key="tczyx".index)
        order = [given.index(dim) for dim in self.dims]
        self.levels = Levels(content, encoding, order, content.stored_dtype)
        axes = dict(zip([*content.plane_dims, *image_dims(content)[:2]], given, strict=False))
        spaced = _unitless_steps(content, axes)
        self.unitless = {axes[name]: steps for name, steps in spaced.items()}
        if set(unexpressed(content.meaning)) <= spaced.keys():
            self.kept = EVERYTHING | {Topic.COORDINATES}

    def folders(self, path: Path) -> list[Path]:
        return [path / str(level) for level in range(len(self.levels.sizes))]

    def create(self, path: Path) -> None:
        meaning, image = self._meaning(), image_of(self.content.type)
        for level in range(len(self.levels.sizes)):
            self.levels.create(level, compressors=self._compressor(), dimension_names=self.dims)
        white = 255 if image.dtype.kind == "b" else image.white
        attrs = ngff.to_attributes(meaning, self.dims, self.unitless, len(self.levels.sizes), white)
        if meaning.classes and self.content.type.dtype.kind in "iu":
            attrs |= ngff.to_label_attributes(meaning)
        attrs = {"ome": attrs, "flowdip": own.to_record(meaning)}
        zarr.create_group(path, zarr_format=3, attributes=attrs)

    def _meaning(self) -> Meaning:
        """An image with no position lies at the origin, so a part of it lies away from there."""
        meaning, image = self.content.meaning, image_of(self.content.type)
        source = source_meaning(image)
        if source.position or not (meaning.pixel_size and any(image.placement[:2])):
            return meaning
        return meaning.but(position=moved(source.but(position=[0, 0]), image.placement).position)


class Xarray(Layout):
    """A group with the image and its coordinates.

    It is Zarr 2: there consolidated metadata is standard, and a fill value may be left out. GDAL
    would take the one that Zarr 3 demands for nodata.
    """

    last_file = ".zmetadata"

    def __init__(self, content: Content, encoding: Encoding) -> None:
        from flowdip.io.formats.common import datasets

        super().__init__(content, encoding)
        if encoding.pyramid:
            raise UsageError(
                "the layout xarray has no pyramid. Mend: leave out one of the two; with a pyramid "
                "alone, the store is OME-Zarr."
            )
        self.dataset = datasets.Dataset(content)
        self.levels = Levels(content, encoding, self.dataset.order, self.dataset.dtype, 2)
        self.kept = self.dataset.kept

    def folders(self, path: Path) -> list[Path]:
        return [path / self.dataset.name]

    def create(self, path: Path) -> None:
        from flowdip.io.formats.common import datasets

        dataset, attrs = self.dataset, {"Conventions": "CF-1.8"}
        group = zarr.create_group(path, zarr_format=2, attributes=attrs, overwrite=True)
        for name, each in dataset.coords.items():
            target = group.create_array(
                name,
                shape=each.shape,
                chunks=datasets.coordinate_chunks(each.shape),
                dtype=each.dtype,
                compressors=self._compressor(),
                fill_value=None,
                attributes={**each.attrs, DIMENSIONS: list(each.dims)},
                config={"write_empty_chunks": True},
            )
            for where, part in datasets.pieces(each):
                target[where] = part
        described = {**dataset.attrs, DIMENSIONS: list(dataset.dims)}
        mapping = dataset.coords.get(text(dataset.attrs, "grid_mapping"))
        if mapping is not None and (wkt := text(mapping.attrs, "crs_wkt")):
            described["_CRS"] = {"wkt": wkt}  # For GDAL before 3.9.
        fill = None if dataset.fill_value is None else np.array(dataset.fill_value, dataset.dtype)
        self.levels.create(
            0,
            compressors=self._compressor(),
            fill_value=None if fill is None else fill.item(),
            attributes=described,
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )
        zarr.consolidate_metadata(path, zarr_format=2)

    def _compressor(self) -> Any:
        codecs = {"none": None, "deflate": {"id": "zlib", "level": 5}}
        return codecs.get(self.compression, {"id": "zstd", "level": 0})


def _unitless_steps(content: Content, axes: dict[Any, str]) -> dict[Any, Steps]:
    """The coordinates that a scale and a translation can stand for. A map's are in our record."""
    coords = source_coords(content)
    on_a_map = image_dims(content)[:2] if Crs.of(content.meaning) else ()
    found = {dim: steps_of(coords.get(dim)) for dim in axes if dim not in on_a_map}
    found = {dim: steps for dim, steps in found.items() if steps and steps.step > 0}
    sides = set(image_dims(content)[:2])
    is_whole = sides <= found.keys()
    return {dim: steps for dim, steps in found.items() if steps and (is_whole or dim not in sides)}
