"""Writing a Zarr store, in one of the layouts. Each task stores its own chunks."""

import fnmatch
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.zarr import members
from flowdip.io.formats.zarr.layouts import Layout, Ome, OneArray, Xarray
from flowdip.io.meaning.topics import EVERYTHING, Topic
from flowdip.io.storage.locating import is_zarr_store
from flowdip.io.storage.location import LocalFile, Location
from flowdip.io.storage.replacing import replace_folder
from flowdip.io.writer import Content, Encoding, Writer


class ZarrWriter(Writer):
    """A plain array has no place for reduced levels, so with them this writes OME-Zarr."""

    capabilities = Capabilities("Zarr", masks=True, nodata=True)
    layouts: ClassVar[tuple[str, ...]] = ("xarray",)
    keeps = EVERYTHING

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self.layout = self._layout_for(encoding)(content, encoding)
        self.levels = self.layout.levels
        self.pyramid = pyramid.Pyramid(self.levels, content, encoding)
        self._has_warned = False

    def _layout_for(self, encoding: Encoding) -> type[Layout]:
        return Xarray if encoding.layout == "xarray" else Ome if encoding.pyramid else OneArray

    def kept(self) -> frozenset[Topic]:
        return self.layout.kept

    def sink(self) -> Sink:
        levels, content = self.levels, self.content
        chunk_bytes = math.prod(levels.cell) * content.type.pixel_bytes
        chunks = sum(math.prod(Region(0, 0, *size).grid(levels.cell)) for size in levels.sizes)
        is_known = self.encoding.compression == "none"
        disk_bytes = is_known * content.plane_count * chunks * chunk_bytes
        return Sink(
            self.pyramid.granule(levels.cell),
            5 * chunk_bytes + self.pyramid.halving_bytes(),
            self.pyramid.finishing_bytes(),
            disk_bytes,
            "leave out --pyramid",
            self.pyramid.ample,
            block_copies=0.75 * (len(levels.sizes) > 1),
        )

    def expect(self, block: Size) -> object:
        self.pyramid.expect(block)
        return self.pyramid.depth

    def start(self, path: Path) -> None:
        super().start(path)
        self.pyramid.folder = path.parent
        self.levels.folders = self.layout.folders(path)
        if not (path / self.layout.last_file).exists():
            self.layout.create(path)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        self.pyramid.write(plane, region, pixels)

    def finish(self, values: list[Any]) -> None:
        self.pyramid.finish()
        for folder, _, names in os.walk(self.path):
            for name in fnmatch.filter(names, "*.partial"):  # What a killed run was writing.
                Path(folder, name).unlink()

    def check_destination(self, path: Path) -> None:
        self._others_at(path)

    def others_in(self, store: Location, names: Iterable[str]) -> list[str]:
        arrays = {folder.name for folder in self.layout.folders(Path())} - {""}
        others = members.others_in(store, names, arrays)
        if not self._has_warned:
            members.warn_of_labels(store, self.content.type.size, self.levels.zarr_format)
            self._has_warned = True
        return others

    def publish(self, path: Path) -> None:
        replace_folder(self.path, path, self._others_at(path))

    def _others_at(self, path: Path) -> list[str]:
        names = [each.name for each in path.iterdir()] if path.is_dir() else []
        if path.is_file() or (names and not is_zarr_store(LocalFile(path))):
            raise UsageError(
                f"{path} is there, and is not a Zarr store. Mend: choose another name."
            )
        return self.others_in(LocalFile(path), names) if names else []


class OmeZarrWriter(ZarrWriter):
    capabilities = Capabilities("OME-Zarr", masks=True, nodata=True)
    layouts = ()

    def _layout_for(self, encoding: Encoding) -> type[Layout]:
        return Ome
