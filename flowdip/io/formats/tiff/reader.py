"""Reading TIFF tile by tile, or strip by strip."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array, convert
from flowdip.graph.types import Raster, image_of
from flowdip.io.choices import Choices
from flowdip.io.formats.tiff import samples
from flowdip.io.formats.tiff.decoders import JPEGS
from flowdip.io.formats.tiff.files import opened
from flowdip.io.formats.tiff.meaning import read_meaning
from flowdip.io.formats.tiff.stack import Stack
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.files import ByteRanges
from flowdip.io.storage.location import Location

_ORIENTATION, _DNG_VERSION = 274, 50706
_CHUNK_BYTES = 2**18
"""Strips that are smaller than this are decoded and kept in groups."""


def open_tiff(location: Location, choices: Choices) -> Reader:
    with opened(location) as tiff:
        if len(tiff.pages) and _is_from_sensor(tiff.pages.first):
            from flowdip.io.formats.camera import CameraReader

            return CameraReader(location.local())
        if len(tiff.pages) and _has_bare_ycbcr(tiff.pages.first):
            from flowdip.io.formats.tiff.ycbcr import YCbCrReader

            return YCbCrReader(location.local(), tiff)
        return TiffReader(location, tiff)


def _is_from_sensor(first: Any) -> bool:
    """Most cameras' raw files are TIFF files whose first page is only a preview."""
    mosaics = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    pages = [first, *(first.pages or ())]
    return _DNG_VERSION in first.tags or any(p.aspage().photometric in mosaics for p in pages)


def _has_bare_ycbcr(page: Any) -> bool:
    """Whether its colors are YCbCr that no JPEG decoder turns into RGB on the way."""
    is_jpeg = page.compression in JPEGS and page.planarconfig == PLANARCONFIG.CONTIG
    return page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel == 3 and not is_jpeg


class TiffReader(Reader):
    def __init__(self, location: Location, tiff: Any) -> None:
        stack = Stack.of(tiff, location)
        page = stack.frames[0].keyframe
        self.format = "OME-TIFF" if tiff.is_ome else "TIFF"
        self.pages, self.table = stack.pages, stack.table.reshape(-1, stack.table.shape[-1])
        self.channels = self.table.shape[1] * page.samplesperpixel
        self.dtype = page.dtype
        meaning, record = read_meaning(tiff, page, self.channels)
        planes, dims = stack.table.shape[:-1], stack.dims
        if math.prod(record.get("planes", (0,))) == len(self.table):
            planes, dims = record["planes"], tuple(record["plane_dims"])
        size = page.imagelength, page.imagewidth
        self.is_inverted = page.photometric == PHOTOMETRIC.MINISWHITE
        self.is_lab = page.photometric == PHOTOMETRIC.CIELAB
        self.is_premultiplied = page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,)
        self.fill = 0.0
        self.palettes = _palettes(stack, record) if _is_indexed(page) else []
        """Each page's, if no one palette describes the file and so it is read as colors."""
        palette = self.palettes.pop() if len(self.palettes) == self.channels == 1 else None
        raster = self._type(size, meaning.but(plane_dims=dims), is_indexed=palette is not None)
        colormap = None if palette is None else colormap_of(palette, image_of(raster))
        if image_of(raster).holes == "marked":
            self.fill = image_of(raster).nodata or 0
        elif page.dtype.kind == "f" and math.isnan(float(meaning.nodata or 0)):
            self.fill = math.nan
        self.orientation = int(page.tags.valueof(_ORIENTATION, 1))
        super().__init__(
            str(location),
            Source(raster, planes, colormap, *self._chunking(size)),
            compression=getattr(page.compression, "name", str(page.compression)).lower(),
            **{"tile" if page.is_tiled else "strip": list(self.pages[0].coding.segment)},
            levels=stack.levels,
        )
        self.files += dict.fromkeys(p.location for p in self.pages if p.location != location)

    def _type(self, size: Size, meaning: Meaning, *, is_indexed: bool) -> Raster:
        channels, dtype = self.channels, self.dtype
        plain = meaning.but(space=None, channels=None, white=None)
        if self.palettes:
            channels, dtype = channels + self.palettes[0].shape[1] - 1, np.uint8
            meaning = plain.but(nodata=None)
        elif is_indexed:
            meaning, dtype = plain, np.promote_types(dtype, np.uint8)
        elif self.is_lab:
            dtype = np.float32
        elif meaning.kind == "mask":
            dtype = bool
        return interpret(size, channels, np.dtype(dtype), meaning)

    def _chunking(self, size: Size) -> tuple[Size | None, int]:
        """The pieces to decode and keep, and the memory that decoding one takes."""
        codings = {page.coding for page in self.pages}
        needs_work = self.is_premultiplied or self.is_lab or bool(self.palettes)
        coded = [each.segment for each in codings if not (each.is_plain or each.is_packed)]
        if not (coded or needs_work):
            return None, 0
        height, width = max(coded, key=math.prod, default=(1, size[1]))
        pixel_bytes = self.channels * self.dtype.itemsize
        if width >= size[1]:
            height = round_up(max(_CHUNK_BYTES // (width * pixel_bytes), 1), height)
        # The decompressed bytes, a copy for the predictor, and the encoded ones twice.
        encoded = max(int(page.largest) for page in self.pages) if coded else 0
        copies = 2 + 8 * needs_work
        return (height, width), 2 * encoded + copies * height * width * pixel_bytes

    def load(self, plane: int, region: Region) -> Array:
        with self.loading(plane, [region]) as load:
            return load(region)

    @contextlib.contextmanager
    def loading(self, plane: int, chunks: Sequence[Region]) -> Iterator[Callable[[Region], Array]]:
        pages = [self.pages[number] for number in self.table[plane]]
        with contextlib.ExitStack() as stack:
            places = {page.location for page in pages}
            files = {place: stack.enter_context(place.ranges()) for place in places}
            for place, file in files.items():
                if not place.path:
                    own = (page for page in pages if page.location == place)
                    file.expect([each for page in own for each in page.ranges(file, chunks)])
            yield functools.partial(self._load, files, plane)

    def _load(self, files: Mapping[Location, ByteRanges], plane: int, region: Region) -> Array:
        raster = self.source.type
        pixels = np.empty((*region.size, self.channels), self.dtype)
        count = self.channels // self.table.shape[1]
        for first, number in zip(range(0, self.channels, count), self.table[plane], strict=True):
            page = self.pages[number]
            page.read(files[page.location], region, pixels[..., first : first + count], self.fill)
        if self.palettes:
            palette = self.palettes[plane % len(self.palettes)]
            colors = palette.take(pixels[..., 0], axis=0, mode="clip")
            gain = 255 / np.iinfo(self.dtype).max if self.channels > 1 else 1
            return np.dstack([colors, convert(pixels[..., 1:], colors.dtype, gain)])
        if raster.dtype.kind == "b" != self.dtype.kind:
            return pixels > 127
        if self.is_lab:
            return samples.lab(pixels)
        if self.is_inverted:
            samples.invert(pixels[..., :1], image_of(raster))
        if self.is_premultiplied:
            samples.divide_by_alpha(pixels, image_of(raster).white)
        return pixels.astype(raster.dtype, copy=False)


def _is_indexed(page: Any) -> bool:
    return page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None


def _palettes(stack: Stack, record: dict[str, Any]) -> list[Array]:
    """Each page's palette in 8 bits, or only one if they are all the same."""
    tables = [frame.aspage().colormap.T for frame in stack.frames]
    if all(np.array_equal(table, tables[0]) for table in tables):
        del tables[1:]
    is_gray = "version" in record and record["space"] == "gray"
    used = slice(record.get("colors")), slice(1 if is_gray else 3)
    # Some old writers store 8-bit colors as they are.
    return [(table >> (8 * (table.max() > 255)))[used].astype(np.uint8) for table in tables]
