"""ImageJ's own kind of TIFF."""

from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.numbers import Array
from flowdip.graph.types import image_of
from flowdip.io.formats.tiff.writing import tags
from flowdip.io.formats.tiff.writing.dialects import Plain
from flowdip.io.formats.tiff.writing.directory import CLASSIC_LIMIT
from flowdip.io.formats.tiff.writing.grid import Grid
from flowdip.io.meaning import imagej, ome
from flowdip.io.writer import Content, Encoding

_DTYPES = ("uint8", "uint16", "int16", "float32")
_LONGEST_JAVA_ARRAY = 2**31 - 9
_LABEL_BYTES = 2**9
_OR_ANOTHER = "or leave out --layout imagej."


class Hyperstack(Plain):
    """Pages by time, then by depth, then by channel. Only 8-bit RGB has three samples in one."""

    def __init__(self, content: Content, encoding: Encoding) -> None:
        _require_readable(content, encoding)
        self.given_planes = content.planes
        self.is_swapped = ome.plane_axes(content) == ("z", "t")
        if self.is_swapped:
            origin = replace(image_of(content.type).origin, plane_dims=content.plane_dims[::-1])
            content = replace(content, planes=content.planes[::-1], stack=origin)
        super().__init__(content)

    @property
    def samples(self) -> int:
        raster = self.content.type
        return 3 if tags.shown_space(raster) == "rgb" and raster.pixel_bytes == 3 else 1

    def stored_plane(self, plane: int) -> int:
        if not self.is_swapped:
            return plane
        depth, time = divmod(plane, self.given_planes[1])
        return time * self.given_planes[0] + depth

    def colormap(self) -> Array | None:
        """ImageJ takes it for a way to show the values, and so it suits more than classes."""
        is_byte = self.content.type.dtype == np.uint8
        return imagej.single_lut(self.meaning) if is_byte else None

    def resolution(self, level: int) -> dict[int, Any]:
        size = self.meaning.pixel_size
        return tags.of_resolution(size[0], size[1], unit=1.0) if size else super().resolution(level)

    def description_bytes(self, grid: Grid) -> int:
        return _LABEL_BYTES * grid.pages

    def _description(self, grid: Grid, record: str) -> dict[int, Any]:
        lengths = dict(zip(ome.plane_axes(self.content), self.content.planes, strict=True))
        shape = lengths.get("t", 1), lengths.get("z", 1), grid.pages_per_plane
        meaning = self.meaning if grid.samples == 1 else self.meaning.but(windows=None)
        is_labeled = self._has_names() or (shape[2] > 1 and meaning.space != "bands")
        labels, lut = self.content.type.channels if is_labeled else (), imagej.single_lut(meaning)
        return {
            tags.DESCRIPTION: imagej.to_description(meaning, shape, grid.dtype, record),
            **imagej.to_tags(meaning, shape, grid.dtype, labels),
            # ImageJ spreads 256 colors over the display range, also of more than 8 bits.
            **({} if lut is None else tags.of_colormap(lut, bits=8)),
        }

    def _standard_fields(self) -> list[str]:
        # ImageJ writes a description of its own, so the record is never out of date here.
        usual = [name for name in super()._standard_fields() if name != "color_table"]
        return [*usual, "z_step", "t_step"]


def _require_readable(content: Content, encoding: Encoding) -> None:
    raster, dtype = content.type, content.stored_dtype
    is_compressed = encoding.compression != "none"
    if dtype.name not in _DTYPES:
        first = "Magnitude" if dtype.kind == "c" else "Cast(dtype='float32', scale=False)"
        mend = f"put {first} last, {_OR_ANOTHER}"
        raise UsageError(f"ImageJ has no {dtype}, only {', '.join(_DTYPES)}. Mend: {mend}")
    if len(content.planes) > 2:
        raise UsageError(
            f"ImageJ has two axes for planes, and this stack has {len(content.planes)}. "
            "Mend: leave out --layout imagej."
        )
    if encoding.compression in ("zstd", "jpeg"):
        raise UsageError(
            f"ImageJ cannot read {encoding.compression} compression. "
            f"Mend: use deflate or lzw, {_OR_ANOTHER}"
        )
    if is_compressed and encoding.bits == 1 and raster.dtype.kind == "b":
        raise UsageError(
            "ImageJ cannot read compressed images of 1 bit. "
            "Mend: leave out one of --bits and --compression."
        )
    # Compression can make noise half as large again.
    if is_compressed and 1.5 * raster.nbytes * content.plane_count >= CLASSIC_LIMIT:
        raise UsageError(
            "ImageJ reads a file that may pass 4 GiB only if it is not compressed. "
            "Mend: leave out --compression, or write an .ome.tif file."
        )
    if raster.height * raster.width * dtype.itemsize > _LONGEST_JAVA_ARRAY:
        raise UsageError(
            f"an image of {raster.height} x {raster.width} pixels is too large for ImageJ. "
            "Mend: write an .ome.tif file with --pyramid, which Bio-Formats opens in parts."
        )
