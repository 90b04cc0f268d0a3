"""Writing tiled TIFF, BigTIFF and OME-TIFF, with or without reduced levels."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image, Raster
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.common.chunks import chunk_size
from flowdip.io.formats.tiff import tags
from flowdip.io.formats.tiff.directory import Directories, Table
from flowdip.io.formats.tiff.tiles import BATCH_BYTES, Codec, Tiles
from flowdip.io.meaning import ome
from flowdip.io.meaning.topics import EVERYTHING
from flowdip.io.storage.files import create
from flowdip.io.writer import DEFAULT_QUALITY, Content, Encoding, Writer, as_stored

_CLASSIC_LIMIT = 2**32 - 2**25
"""It leaves room for a color profile and the description."""
_DIRECTORY_BYTES = 2**12
_TILE_SIDE = 256


class TiffWriter(Writer):
    capabilities = Capabilities("TIFF", masks=True, palette_colors=256, nodata=True)
    keeps = EVERYTHING

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        raster, samples, codec = content.type, self._samples(), self._codec()
        self.tiles = Tiles(
            pyramid.level_sizes(raster.size, encoding),
            _tile_size(raster, is_compressed=codec is not None),
            content.plane_count,
            len(raster.channels) // samples,
            samples,
            content.stored_dtype.newbyteorder("<"),
            codec,
        )

    def sink(self) -> Sink:
        tiles = self.tiles
        write_bytes = 2 * BATCH_BYTES + 6 * tiles.tile_bytes
        finish_bytes = write_bytes + pyramid.building_bytes(tiles, self.content, self.encoding)
        if tiles.codec:
            # Their size is not known beforehand, so a full disk is reported when it comes.
            return Sink(tiles.cell, write_bytes, finish_bytes)
        return Sink((1, tiles.cell[1]), write_bytes, finish_bytes, tiles.count * tiles.tile_bytes)

    def start(self, path: Path) -> None:
        super().start(path)
        self.tiles.start(path)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        if pixels.dtype.kind != "b":
            self.tiles.write(0, plane, region, pixels)
            return
        height, width = self.tiles.cell
        for part in region.split((height, 16 * width)):
            self.tiles.write(0, plane, part, as_stored(pixels[part.within(region)]))

    def finish(self, values: list[Any]) -> None:
        tiles = self.tiles
        pyramid.build(tiles, self.content, self.encoding)
        pages = tiles.planes * tiles.pages_per_plane
        create(self.path, 0)
        with self.path.open("r+b") as file:
            size = tiles.pack(file) + 8 * tiles.count + _DIRECTORY_BYTES * pages * len(tiles.sizes)
            directories = Directories(file, is_big=size > _CLASSIC_LIMIT)
            for page in range(pages):
                self._add_page(directories, page, values)

    def _add_page(self, directories: Directories, page: int, palettes: list[Array]) -> None:
        palette = palettes[page] if palettes else None
        full, *reduced = (
            tags.page_tags(self.content, self.tiles, level, page, palette)
            for level in range(len(self.tiles.sizes))
        )
        if page == 0:
            own = tags.own_record(self.content)
            if palettes:
                own["flowdip"]["colors"] = max(map(len, palettes))
            full |= tags.first_page_tags(self.content, self.tiles.samples)
            full[tags.DESCRIPTION] = self._description(own)
        if reduced and not self._chains_levels():
            offsets = [directories.add(level, chained=False) for level in reduced]
            full[tags.SUBIFDS], reduced = Table(len(offsets), [np.array(offsets)]), []
        for level in (full, *reduced):
            directories.add(level)

    def _samples(self) -> int:
        """How many channels a page holds."""
        return len(self.content.type.channels)

    def _description(self, own: dict[str, Any]) -> str:
        return json.dumps(own)

    def _chains_levels(self) -> bool:
        """Most viewers look for levels among the pages, but in a stack those are the planes."""
        return self.content.plane_count == 1

    def _codec(self) -> Codec | None:
        raster, dtype = self.content.type, self.content.stored_dtype
        compression, predictor = self.encoding.compression, 1
        if compression == "none":
            return None
        if compression == "jpeg":
            is_photo = isinstance(raster, Image) and raster.space in ("gray", "rgb")
            if not is_photo or dtype != np.uint8 or raster.has_alpha or self.content.palette:
                got = "an indexed image" if self.content.palette else raster
                raise UsageError(
                    f"JPEG compression needs plain 8-bit gray or RGB, and got {got}. "
                    "Mend: put Cast(dtype='uint8') last, or choose another compression."
                )
        elif raster.dtype.kind in "iu" and dtype.itemsize < 8 and not self.content.palette:
            predictor = 2
        elif dtype.kind == "f" and dtype.itemsize > 2:
            predictor = 3
        return Codec(compression, predictor, self.encoding.quality or DEFAULT_QUALITY)


class OmeTiffWriter(TiffWriter):
    capabilities = Capabilities("OME-TIFF", masks=True, nodata=True)

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self._description({})  # What OME cannot hold is refused before any work.

    def _samples(self) -> int:
        return super()._samples() if tags.shown_space(self.content) == "rgb" else 1

    def _description(self, own: dict[str, Any]) -> str:
        return ome.to_xml(self.content, self.tiles.samples, own)

    def _chains_levels(self) -> bool:
        return False


def _tile_size(raster: Raster, *, is_compressed: bool) -> Size:
    # Only compressed tiles must be written whole.
    height, width = chunk_size(raster, _TILE_SIDE) if is_compressed else (_TILE_SIDE, _TILE_SIDE)
    return min(height, round_up(raster.height, 16)), min(width, round_up(raster.width, 16))
