"""Putting a TIFF file together from its stores and its tags, in one of three orders."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.io.formats.tiff.writing import tags
from flowdip.io.formats.tiff.writing.dialects import Plain
from flowdip.io.formats.tiff.writing.directory import CLASSIC_LIMIT, Directories, Table, Tags, room
from flowdip.io.formats.tiff.writing.packing import is_in_place, pack
from flowdip.io.formats.tiff.writing.stores import Store

DATA_START = 2**12

_HEADER_BYTES = 16
_COG_PROMISES = (
    "LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    "BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
"""GDAL looks for these after the header. The space is its room to turn the NO into a YES."""


@dataclass(frozen=True)
class Assembly:
    dialect: Plain
    pixels: Store
    mask_band: Store | None
    palettes: list[Array]
    """Each plane's, if the pixels are indices."""
    threads: int

    def directories_last(self, file: BinaryIO) -> None:
        """The usual order, in which uncompressed pixels can stay where they were written."""
        end = self._pack_behind_header(file)
        directories = Directories(file, is_big=end + self._room() >= CLASSIC_LIMIT)
        directories.at = end
        self._add_pages(directories)

    def directories_first(self, file: BinaryIO) -> None:
        """The order of a cloud-optimized GeoTIFF, whose first bytes tell where each tile is."""
        promises = _COG_PROMISES + "MASK_INTERLEAVED_WITH_IMAGERY=YES\n" * bool(self.mask_band)
        note = f"GDAL_STRUCTURAL_METADATA_SIZE={len(promises):06} bytes\n{promises}".encode()
        levels = list(self._levels(0))
        start = _HEADER_BYTES + 2 * (len(note) // 2 + 1)
        file.seek(start + sum(map(room, levels)))
        pack(file, self._stores, self.threads, is_framed=True)
        directories = Directories(file, is_big=file.truncate() >= CLASSIC_LIMIT)
        directories.tables_at = start + sum(room(each, with_tables=False) for each in levels)
        directories.add_bytes(note)
        for each in levels:
            directories.add(each)

    def without_bigtiff(self, file: BinaryIO) -> None:
        """ImageJ has none. Past 4 GiB it lists the first page only, and the others follow that."""
        end = self._pack_behind_header(file)
        directories = Directories(file, is_big=False)
        if is_in_place(self.pixels) and end + self._room() >= CLASSIC_LIMIT:
            directories.add(next(self._levels(0)))
        else:
            directories.at = end
            self._add_pages(directories)

    def first_page_bytes(self) -> int:
        """The most that the header and the first directory take."""
        return _HEADER_BYTES + room(next(self._levels(0)))

    @property
    def _stores(self) -> list[Store]:
        return [self.pixels, self.mask_band] if self.mask_band else [self.pixels]

    def _pack_behind_header(self, file: BinaryIO) -> int:
        """Make the file end with the last segment, and give its size."""
        file.seek(DATA_START)
        for store in self._stores:
            if is_in_place(store):
                file.seek(store.offset + store.grid.nbytes)
            else:
                pack(file, [store], self.threads)
        return file.truncate()

    def _room(self) -> int:
        """The most that all directories take. Those of the pages after the first are alike."""
        last = self.pixels.grid.pages - 1
        first, other = (sum(32 + room(each) for each in self._levels(page)) for page in (0, last))
        return first + last * other

    def _add_pages(self, directories: Directories) -> None:
        for page in range(self.pixels.grid.pages):
            full, *rest = self._levels(page)
            if rest and not self.dialect.chains_levels:
                offsets = np.array([directories.add(each, chained=False) for each in rest])
                full, rest = {**full, tags.SUBIFDS: Table(len(offsets), [offsets])}, []
            for each in (full, *rest):
                directories.add(each)

    def _levels(self, page: int) -> Iterator[Tags]:
        """A page's directories in GDAL's order: the image, its mask, then the levels of each."""
        levels, mask = range(len(self.pixels.sizes)), self.mask_band
        images = [self._image(level, page) for level in levels]
        masks = [tags.of_mask_band(mask, level) for level in levels] if mask else []
        return itertools.chain(images[:1], masks[:1], images[1:], masks[1:])

    def _image(self, level: int, page: int) -> dict[int, Any]:
        dialect, pixels = self.dialect, self.pixels
        palette = self.palettes[page] if self.palettes else dialect.colormap()
        return {
            **tags.of_storage(pixels, level, page),
            **tags.of_colors(dialect.content.type, pixels, palette),
            **dialect.resolution(level),
            **(dialect.first_page_tags(pixels.grid, self.palettes) if level == page == 0 else {}),
        }
