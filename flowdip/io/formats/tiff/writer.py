"""Writing TIFF, BigTIFF and OME-TIFF, in strips or tiles, with or without reduced levels."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array
from flowdip.graph.types import Mask
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.common.threads import thread_count
from flowdip.io.formats.tiff.writing import cutting
from flowdip.io.formats.tiff.writing.assembly import DATA_START, Assembly
from flowdip.io.formats.tiff.writing.codec import Codec
from flowdip.io.formats.tiff.writing.dialects import Ome, Plain
from flowdip.io.formats.tiff.writing.grid import Grid
from flowdip.io.formats.tiff.writing.hyperstack import Hyperstack
from flowdip.io.formats.tiff.writing.mask_band import MaskBandWriter
from flowdip.io.formats.tiff.writing.stores import CompressedStore, RawStore, Store
from flowdip.io.meaning.topics import EVERYTHING, Topic
from flowdip.io.storage.files import create
from flowdip.io.writer import DEFAULT_QUALITY, Content, Encoding, Writer

_LONGEST_HELD_ROW_BYTES = 2**16
"""Strips with longer rows are compressed at the end, so that no task must hold whole ones."""
_PACKING_BYTES = 2**25
"""No more threads compress them than fit in this."""


class TiffWriter(Writer):
    capabilities = Capabilities(
        "TIFF", masks=True, palette_colors=256, nodata=True, hole_masks="one plane"
    )
    layouts: ClassVar[tuple[str, ...]] = ("tiles", "strips", "cog", "imagej")
    keeps = EVERYTHING
    keeping_more = "write a plain .tif of one plane; for holes, a Cast to float32 also does"

    def __init__(self, content: Content, encoding: Encoding) -> None:
        layout = encoding.layout if encoding.layout in self.layouts else None
        encoding = replace(encoding, layout=layout, pyramid=encoding.pyramid or layout == "cog")
        super().__init__(content, encoding)
        if layout == "cog" and content.plane_count > 1:
            raise UsageError(
                f"a COG has one plane, and this stack has {content.plane_count}. "
                "Mend: use --layout tiles with --pyramid."
            )
        self.blurred_mark: float | None = None
        """The nodata value, if JPEG would not keep it. A mask band takes its place, if one can."""
        if encoding.compression == "jpeg" and layout != "imagej":
            _require_photograph(content, encoding)
            self.keeping_more = "choose another compression than jpeg, where that matters"
            self.blurred_mark = content.type.nodata if content.type.holes == "marked" else None
            content = replace(content, type=content.type.but(holes="none", nodata=None))
        self.dialect = self._dialect(content)
        self.pixels = self._store(self._grid())
        self.pyramid = pyramid.Pyramid(self.pixels, self.dialect.content, encoding)
        has_mask_band = content.has_hole_mask or self._masks_marks()
        self.mask_band = MaskBandWriter(content, encoding, self.pixels) if has_mask_band else None

    @classmethod
    def capabilities_for(cls, encoding: Encoding) -> Capabilities:
        usual = cls.capabilities
        if encoding.layout == "imagej" and encoding.layout in cls.layouts:
            # To ImageJ a palette is only a way to show the indices.
            return replace(usual, name="ImageJ's TIFF", palette_colors=0, hole_masks="none")
        if encoding.compression != "jpeg":
            return usual
        photographs: dict[str, Any] = {"dtypes": ("uint8",), "spaces": ("gray", "rgb")}
        lossy: dict[str, Any] = {"palette_colors": 0, "nodata": False, "tells_of_depth": True}
        return replace(usual, name=f"{usual.name} with JPEG compression", **photographs, **lossy)

    def kept(self) -> frozenset[Topic]:
        loses_marks = self.blurred_mark is not None and not self._masks_marks()
        return self.keeps - {Topic.NODATA} if loses_marks else self.keeps

    def hole_writer(self) -> Writer:
        assert self.mask_band
        return self.mask_band

    def sink(self) -> Sink:
        pixels, sink = self.pixels, self.pixels.sink()
        stores = [pixels, self.mask_band.store] if self.mask_band else [pixels]
        working = sum(store.working_bytes for store in stores)
        packers = self._packers() if any(map(_compresses_last, stores)) else 1
        building = self.pyramid.finishing_bytes() * len(stores)
        is_copied = not (self._is_in_place() or pixels.codec)
        return Sink(
            self.pyramid.granule(sink.granule),
            working + self.pyramid.halving_bytes(),
            packers * working + building + self.dialect.description_bytes(pixels.grid),
            sum(store.sink().disk_bytes for store in stores) + is_copied * sink.disk_bytes,
            "leave out --pyramid, or write .ome.zarr"
            if building
            else "write fewer planes to a file",
            sink.ample or (None if self.mask_band else self.pyramid.ample),
            block_copies=0.75 * bool(building),
        )

    def expect(self, block: Size) -> object:
        self.pyramid.expect(block)
        return self.pyramid.depth

    def start(self, path: Path) -> None:
        super().start(path)
        self.pyramid.folder = path.parent
        if not self._is_in_place():
            self.pixels.start(path.with_name("pixels"))
        elif self.encoding.layout == "imagej":
            self.pixels.start(path, round_up(self._assembly([]).first_page_bytes(), DATA_START))
        else:
            self.pixels.start(path, DATA_START)
        if self.mask_band:
            self.mask_band.store.start(path.with_name("mask"))

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        write = partial(self.pixels.write, 0) if self.mask_band else self.pyramid.write
        write(self.dialect.stored_plane(plane), region, pixels)
        if self.mask_band and self._masks_marks():
            self.mask_band.write_marked(region, pixels, self.blurred_mark)

    def finish(self, values: list[Any]) -> None:
        assembly = self._assembly(values)
        if assembly.mask_band:
            self.pyramid.build_beside(assembly.mask_band)
        else:
            self.pyramid.finish()
        orders = {"cog": assembly.directories_first, "imagej": assembly.without_bigtiff}
        create(self.path, 0)
        with self.path.open("r+b") as file:
            orders.get(self.encoding.layout or "", assembly.directories_last)(file)

    def _dialect(self, content: Content) -> Plain:
        is_imagej = self.encoding.layout == "imagej"
        return Hyperstack(content, self.encoding) if is_imagej else Plain(content)

    def _grid(self) -> Grid:
        content, encoding, raster = self.content, self.encoding, self.content.type
        is_striped = cutting.wants_strips(content, encoding)
        is_packed = encoding.bits == 1 and isinstance(raster, Mask)
        is_packed = is_packed and self.dialect.has_bits(is_striped=is_striped)
        return Grid(
            pyramid.level_sizes(raster.size, encoding),
            (cutting.strip_size if is_striped else cutting.tile_size)(raster, encoding),
            is_striped,
            content.plane_count,
            len(raster.channels) // self.dialect.samples,
            self.dialect.samples,
            np.dtype(bool) if is_packed else content.stored_dtype.newbyteorder("<"),
        )

    def _store(self, grid: Grid) -> Store:
        compression, raster = self.encoding.compression, self.content.type
        if compression == "none":
            return RawStore(grid, None)
        predictor = self.dialect.predictor(compression, grid)
        codec = Codec(compression, predictor, self.encoding.quality or DEFAULT_QUALITY)
        is_wide = grid.is_striped and raster.width * raster.pixel_bytes > _LONGEST_HELD_ROW_BYTES
        return RawStore(grid, codec) if is_wide else CompressedStore(grid, codec)

    def _assembly(self, palettes: list[Array]) -> Assembly:
        mask_band = self.mask_band.store if self.mask_band else None
        return Assembly(self.dialect, self.pixels, mask_band, palettes, self._packers())

    def _packers(self) -> int:
        fitting = max(_PACKING_BYTES // self.pixels.working_bytes, 1)
        return min(thread_count(self.encoding), fitting)

    def _is_in_place(self) -> bool:
        """Whether the pixels go straight to their places in the file."""
        return not self.pixels.codec and self.encoding.layout != "cog"

    def _masks_marks(self) -> bool:
        is_possible = self.capabilities.hole_masks != "none" and self.content.plane_count == 1
        return self.blurred_mark is not None and is_possible and not self.content.has_hole_mask


class OmeTiffWriter(TiffWriter):
    capabilities = Capabilities("OME-TIFF", masks=True, nodata=True)
    layouts = ("tiles", "strips")

    def _dialect(self, content: Content) -> Plain:
        return Ome(content)


def _compresses_last(store: Store) -> bool:
    return isinstance(store, RawStore) and store.codec is not None


def _require_photograph(content: Content, encoding: Encoding) -> None:
    if content.type.has_alpha:
        cause = "has no alpha channel"
    elif content.meaning.classes:
        cause = "would change the numbers of classes or labels"
    elif encoding.bits == 1 and isinstance(content.type, Mask):
        cause = "cannot store a mask with 1 bit"
    else:
        return
    raise UsageError(f"JPEG compression {cause}. Mend: choose another, such as deflate.")
