"""Reading TIFF tile by tile, or strip by strip."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array, convert, holds
from flowdip.graph.types import Raster, image_of
from flowdip.io.formats.tiff import samples
from flowdip.io.formats.tiff.decoders import has_planes_of_ycbcr
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.formats.tiff.stack import Stack, pages_of
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.files import ByteRanges
from flowdip.io.storage.location import Location

_CHUNK_BYTES = 2**18
"""Strips that are smaller than this are decoded and kept in groups."""


class TiffReader(Reader):
    def __init__(
        self,
        level: Level,
        stack: Stack,
        meaning: Meaning,
        *,
        planes: tuple[int, ...],
        palettes: Sequence[Array] = (),
        inverts: bool = True,
        is_slide: bool = False,
    ) -> None:
        page = level.page
        self.pages, self.table = pages_of(level), stack.table.reshape(-1, stack.table.shape[-1])
        places = {each.location for each in self.pages}
        self.local_file = places.pop() if len(places) == 1 and self.pages[0].location.path else None
        """The file, if there is only one and its reads need no announcing."""
        self.channels, self.dtype = stack.channels, page.dtype
        self.is_inverted = inverts and page.photometric == PHOTOMETRIC.MINISWHITE
        self.is_lab = page.photometric == PHOTOMETRIC.CIELAB and self.dtype.kind != "f"
        self.is_ycbcr = has_planes_of_ycbcr(page)
        self.is_premultiplied = page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,)
        self.fill = self._fill(meaning, is_slide=is_slide)
        """What stands where a sparse file has no tile."""
        self.palettes = list(palettes)
        """Each page's, if no one palette describes the file and so it is read as colors."""
        palette = self.palettes.pop() if len(self.palettes) == self.channels == 1 else None
        if self.is_inverted:
            meaning = samples.with_inverted_nodata(meaning, self.dtype)
        raster = self._type(level.size, meaning, is_indexed=palette is not None)
        colormap = None if palette is None else colormap_of(palette, image_of(raster))
        super().__init__(
            str(level.file.location),
            Source(raster, planes, colormap, *self._chunking(level.size)),
            compression=getattr(page.compression, "name", str(page.compression)).lower(),
            **{"tile" if page.is_tiled else "strip": list(self.pages[0].coding.segment)},
        )

    def _fill(self, meaning: Meaning, *, is_slide: bool) -> float:
        if is_slide and meaning.space == "rgb" and self.dtype == np.uint8:
            return 255  # Scanners skip empty glass.
        is_held = meaning.nodata is not None and holds(self.dtype, meaning.nodata)
        return (meaning.nodata or 0) if is_held else 0

    def _type(self, size: Size, meaning: Meaning, *, is_indexed: bool) -> Raster:
        channels, dtype = self.channels, self.dtype
        name = meaning.channels if meaning.space == "gray" else None
        plain = meaning.but(space=None, channels=name, white=None)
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
        needs_work = self.is_premultiplied or self.is_lab or self.is_ycbcr or bool(self.palettes)
        coded = [each.segment for each in codings if not (each.is_plain or each.is_packed)]
        if not (coded or needs_work):
            return None, 0
        height, width = max(coded, key=math.prod, default=(1, size[1]))
        pixel_bytes = self.channels * self.dtype.itemsize
        if width >= size[1]:
            height = round_up(max(_CHUNK_BYTES // (width * pixel_bytes), 1), height)
        # The encoded bytes are held twice.
        encoded = max(int(page.largest) for page in self.pages) if coded else 0
        copies = max(each.decoder.copies for each in codings) + 8 * needs_work
        return (height, width), 2 * encoded + copies * height * width * pixel_bytes

    def load(self, plane: int, region: Region) -> Array:
        if self.local_file:
            with self.local_file.ranges() as file:
                return self._load({self.local_file: file}, plane, region)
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

    def _samples(self, files: Mapping[Location, ByteRanges], plane: int, region: Region) -> Array:
        pages = [self.pages[number] for number in self.table[plane].tolist()]
        if (
            len(pages) == 1
            and (whole := pages[0].decoded(files[pages[0].location], region)) is not None
        ):
            return np.asarray(np.require(whole, self.dtype, "W"))
        pixels, count = (
            np.empty((*region.size, self.channels), self.dtype),
            self.channels // len(pages),
        )
        for first, page in zip(range(0, self.channels, count), pages, strict=True):
            page.read(files[page.location], region, pixels[..., first : first + count], self.fill)
        return pixels

    def _load(self, files: Mapping[Location, ByteRanges], plane: int, region: Region) -> Array:
        raster = self.source.type
        pixels = self._samples(files, plane, region)
        if self.palettes:
            palette = self.palettes[plane % len(self.palettes)]
            colors = palette.take(pixels[..., 0], axis=0, mode="clip")
            gain = 255 / np.iinfo(self.dtype).max if self.channels > 1 else 1
            return np.dstack([colors, convert(pixels[..., 1:], colors.dtype, gain)])
        if raster.dtype.kind == "b" != self.dtype.kind:
            return pixels > 127
        if self.is_lab:
            return samples.lab(pixels)
        if self.is_ycbcr:
            return samples.rgb_of_ycbcr(pixels)
        if self.is_inverted:
            samples.invert(pixels[..., :1], image_of(raster))
        if self.is_premultiplied:
            samples.divide_by_alpha(pixels, image_of(raster).white)
        return pixels.astype(raster.dtype, copy=False)
