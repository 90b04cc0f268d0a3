"""The kinds of TIFF: what a page holds in each, and where it says what the pixels mean."""

import json
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.graph.types import FILE_SPACES
from flowdip.io.formats.tiff.writing import tags
from flowdip.io.formats.tiff.writing.codec import DIFFERENCES, FLOAT_DIFFERENCES, NO_PREDICTOR
from flowdip.io.formats.tiff.writing.grid import Grid
from flowdip.io.meaning import exif, gdal, geotiff, ome, own
from flowdip.io.meaning.palettes import color_rows
from flowdip.io.meaning.rasters import meaning_of
from flowdip.io.meaning.record import CRS_FIELDS
from flowdip.io.meaning.units import printed_size
from flowdip.io.writer import Content

_PLANE_ELEMENT_BYTES = 2**11
_IN_TAGS = (
    *("nodata", "value_scales", "value_offsets", "value_units", "classes"),
    *("transform", "tiepoints", "rpcs", *CRS_FIELDS),
    *("icc", "date", "copyright"),
)


class Plain:
    """One page for each plane, with flowdip's record as the description of the first."""

    def __init__(self, content: Content) -> None:
        """It raises UsageError if the content does not suit it."""
        self.content, self.meaning = content, content.meaning

    @property
    def samples(self) -> int:
        """How many channels a page holds."""
        return len(self.content.type.channels)

    @property
    def chains_levels(self) -> bool:
        """Most viewers look for levels among the pages, but in a stack those are the planes."""
        return self.content.plane_count == 1

    def has_bits(self, *, is_striped: bool) -> bool:
        """Whether a mask can be stored with one bit a pixel."""
        return True

    def stored_plane(self, plane: int) -> int:
        """Where a plane comes among those in the file."""
        return plane

    def predictor(self, compression: str, grid: Grid) -> int:
        kind, size = self.content.type.dtype.kind, grid.dtype.itemsize
        if compression == "jpeg" or self.content.palette:
            return NO_PREDICTOR
        if grid.is_striped and compression in ("deflate", "lzw"):
            # ImageJ undoes no other, and would show the differences as if they were pixels.
            is_narrow = kind in "iu" and (size == 1 or size * grid.samples == 2)
            return DIFFERENCES if compression == "lzw" and is_narrow else NO_PREDICTOR
        if kind in "iu" and size < 8:
            return DIFFERENCES
        return FLOAT_DIFFERENCES if kind == "f" and size > 2 else NO_PREDICTOR

    def colormap(self) -> Array | None:
        """The colors of a map of classes. Other programs take any image with some for such."""
        table, dtype = self.meaning.color_table, self.content.type.dtype
        if not (table and self.meaning.classes and dtype.name in ("uint8", "uint16")):
            return None
        return color_rows(table)[: np.iinfo(dtype).max + 1]

    def resolution(self, level: int) -> dict[int, Any]:
        size = printed_size(self.meaning)
        return tags.of_resolution(size[0] * 2**level, size[1] * 2**level) if size else {}

    def description_bytes(self, grid: Grid) -> int:
        """The memory for what the first page says of each other one."""
        return 0

    def first_page_tags(self, grid: Grid, palettes: list[Array]) -> dict[int, Any]:
        meaning = self.meaning
        return {
            tags.SOFTWARE: "flowdip",
            **({tags.ICC: meaning.icc} if meaning.icc else {}),
            **geotiff.to_tags(meaning),
            **exif.to_tags(meaning),
            **gdal.to_tags(meaning, with_names=self._has_names() and grid.pages_per_plane == 1),
            **self._description(grid, json.dumps(self._record(grid, palettes))),
        }

    def _description(self, grid: Grid, record: str) -> dict[int, Any]:
        return {tags.DESCRIPTION: record}

    def _record(self, grid: Grid, palettes: list[Array]) -> dict[str, Any]:
        """It leaves out what has a standard field, since other programs keep those up to date."""
        content = self.content
        meaning = meaning_of(content.palette.image) if content.palette else self.meaning
        standard = dict.fromkeys(self._standard_fields())
        record = own.to_record(meaning.but(plane_dims=content.plane_dims, **standard))
        record["dtype"] = grid.dtype.name
        if palettes:
            record["colors"] = max(map(len, palettes))
        elif (colormap := self.colormap()) is not None:
            record |= {"palette": "indices", "colors": len(colormap)}
        # tifffile takes a `shape` to tell of all pages, and would call a file with levels corrupt.
        has_other_pages = self.chains_levels and len(grid.sizes) > 1
        return {"size" if has_other_pages else "shape": list(content.shape), "flowdip": record}

    def _standard_fields(self) -> list[str]:
        """The fields of the meaning that read back from other places than the record."""
        fields, size, colormap = list(_IN_TAGS), self.meaning.pixel_size, self.colormap()
        # The tags round a size, and a coarse one would be taken for that of a screen.
        if size and tags.pixel_size_in(self.resolution(0)) == list(size):
            fields.append("pixel_size")
        if colormap is not None and (colormap[:, 3:] == 255).all():
            fields.append("color_table")
        return fields

    def _has_names(self) -> bool:
        """Whether the channels have names that their space or their order does not give."""
        names = self.content.type.channels
        is_numbered = names == tuple(map(str, range(len(names))))
        is_gray = names == FILE_SPACES["gray"]
        return (self.meaning.space == "bands" or len(names) == 1) and not (is_numbered or is_gray)


class Ome(Plain):
    """OME-TIFF, as far as Bio-Formats reads it. Each channel has a page, unless they are RGB."""

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        ome.plane_axes(content)
        ome.pixel_type(content.stored_dtype)

    @property
    def samples(self) -> int:
        return super().samples if tags.shown_space(self.content.type) == "rgb" else 1

    @property
    def chains_levels(self) -> bool:
        return False

    def has_bits(self, *, is_striped: bool) -> bool:
        return is_striped  # Bio-Formats garbles such tiles.

    def predictor(self, compression: str, grid: Grid) -> int:
        usual = super().predictor(compression, grid)
        return NO_PREDICTOR if usual == FLOAT_DIFFERENCES else usual

    def colormap(self) -> None:
        return None

    def description_bytes(self, grid: Grid) -> int:
        return _PLANE_ELEMENT_BYTES * min(grid.pages, ome.MOST_LISTED_PLANES)

    def _description(self, grid: Grid, record: str) -> dict[int, Any]:
        xml = ome.to_xml(self.content, grid.samples, grid.dtype, record)
        return {tags.DESCRIPTION: xml.encode().decode("latin-1")}  # A character for each byte.

    def _standard_fields(self) -> list[str]:
        return super()._standard_fields() + ome.stated_fields(self.meaning, self.samples)
