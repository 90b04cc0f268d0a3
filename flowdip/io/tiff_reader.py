"""Reading TIFF and BigTIFF tile by tile, or strip by strip, from the offsets tifffile finds."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.attributes import interpret
from flowdip.io.base import Reader
from flowdip.io.raw import RawFile, RawImage
from flowdip.io.whole import colormap_of

_SPACES = {
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.PALETTE: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}


class TiffReader(Reader):
    def __init__(self, path: Path) -> None:
        self.path = path
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            page: Any = series.keyframe
            frames: list[Any] = list(series)
            self.offsets = np.array([frame.dataoffsets for frame in frames], np.int64)
            self.counts = np.array([frame.databytecounts for frame in frames], np.int64)
            self.stored = np.dtype(tiff.byteorder + page.dtype.char)
            attributes = _attributes(page) | (tiff.shaped_metadata or [{}])[0].get("flowdip", {})
        if (self.offsets + self.counts).max() > path.stat().st_size:
            raise InputError("its pixels lie past its end, so it is cut short")
        size, channels = (page.imagelength, page.imagewidth), page.samplesperpixel
        planes = tuple(series.shape[: len(series.shape) - len(page.shape)])
        if np.prod(planes) != len(frames):
            planes = (len(frames),)
        raster = interpret(size, channels, page.dtype, attributes)
        self.segment = (
            (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, size[1])
        )
        self.samples = channels if page.planarconfig == PLANARCONFIG.CONTIG else 1
        """How many channels one tile or strip holds."""
        self.is_plain = (
            page.compression == COMPRESSION.NONE
            and page.bitspersample == 8 * page.dtype.itemsize
            and page.predictor == page.fillorder == 1
        )
        colormap = None
        if page.photometric == PHOTOMETRIC.PALETTE and isinstance(raster, Image):
            colormap = colormap_of((page.colormap.T >> 8).astype(np.uint8), raster)
        decode_bytes = int(self.counts.max()) + int(np.prod(self.segment)) * raster.pixel_bytes
        chunk = None if self.is_plain else self.segment
        super().__init__(
            str(path), Source(raster, planes, colormap, chunk, decode_bytes * bool(chunk))
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decode"}

    def load(self, plane: int, region: Region) -> Array:
        raster, (height, width) = self.source.type, self.segment
        rows, columns = raster.bounds.grid(self.segment)
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        with RawFile(self.path) as file:
            for part in region.split(self.segment):
                row, column = part.top // height, part.left // width
                inside = part.moved(-row * height, -column * width)
                for group, first in enumerate(range(0, len(raster.channels), self.samples)):
                    out = pixels[(*part.within(region), slice(first, first + self.samples))]
                    self._read_segment(
                        file, plane, (group * rows + row) * columns + column, inside, out
                    )
        return pixels

    def _read_segment(
        self, file: RawFile, plane: int, index: int, part: Region, out: Array
    ) -> None:
        offset, count = int(self.offsets[plane, index]), int(self.counts[plane, index])
        if not count:
            out[...] = 0
        elif self.is_plain:
            RawImage(offset, self.segment[1], self.samples, self.stored).read(file, part, out)
        else:
            out[...] = self._decode(file.read(offset, count), index)[0][0][part.slices]

    @functools.cached_property
    def _decode(self) -> Callable[..., Any]:
        with tifffile.TiffFile(self.path) as tiff:
            page: Any = tiff.series[0].keyframe
            return functools.partial(page.decode, jpegtables=page.jpegtables)


def _attributes(page: Any) -> dict[str, Any]:
    is_jpeg = page.compression == COMPRESSION.JPEG and page.photometric == PHOTOMETRIC.YCBCR
    space = "rgb" if is_jpeg else _SPACES.get(page.photometric)
    if space is None or EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        raise InputError(f"its colors ({page.photometric.name}) are stored in an unsupported way")
    if page.extrasamples and tuple(page.extrasamples) != (EXTRASAMPLE.UNASSALPHA,):
        space = "bands"
    is_packed = page.dtype.kind == "u" and page.bitspersample < 8 * page.dtype.itemsize
    return {"space": space, "white": 2**page.bitspersample - 1 if is_packed else None}
