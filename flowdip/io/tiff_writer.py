"""Writing tiled TIFF from any number of tasks, in any order.

Uncompressed tiles go straight to their places in the file. Others are encoded by the task that has
them, put in a slot of a sparse spool file, and copied in order at the end. Either way the file's
bytes do not depend on the order of the work.
"""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image, Raster
from flowdip.io.attributes import describe
from flowdip.io.base import Content, Encoding, Writer
from flowdip.io.raw import RawFile, create
from flowdip.io.whole import as_rgb

_CLASSIC_LIMIT = 2**32 - 2**25
_ROW_OF_TILES_BYTES = 2**25
_BATCH_BYTES = 2**20
_LENGTH_BYTES = 8


def tile_size(raster: Raster) -> Size:
    """256 a side, but lower in a very wide image, which may be made a row of tiles at a time."""
    height = 256
    while height > 16 and height * raster.width * raster.pixel_bytes > _ROW_OF_TILES_BYTES:
        height //= 2
    return min(height, round_up(raster.height, 16)), min(256, round_up(raster.width, 16))


class TiffWriter(Writer):
    capabilities = Capabilities("TIFF", palette_colors=256)

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        raster = content.type
        self.tile = tile_size(raster)
        self.tiles_per_plane = math.prod(raster.bounds.grid(self.tile))
        self.tile_bytes = math.prod(self.tile) * raster.pixel_bytes
        # A palette is known only at the end, and then the pages can be laid out.
        self.is_direct = encoding.compression == "none" and content.palette is None
        # LZW and JPEG can make noise half as large again.
        self.slot_bytes = round_up(2 * self.tile_bytes + 2**10, 2**12)
        self.offsets = np.empty(0, np.int64)
        is_photo = self._photometric() != "palette" and getattr(raster, "space", "") in (
            "gray",
            "rgb",
        )
        is_photo = is_photo and raster.dtype == np.uint8 and not raster.has_alpha
        if encoding.compression == "jpeg" and not is_photo:
            raise UsageError(
                f"JPEG compression needs plain 8-bit gray or RGB, and got {raster}. "
                "Mend: put Cast(dtype='uint8') last, or choose another compression."
            )

    @property
    def _total_tiles(self) -> int:
        return self.tiles_per_plane * self.content.plane_count

    @property
    def _spool(self) -> Path:
        return self.path.with_name("tiles")

    def sink(self) -> Sink:
        size = self._total_tiles * self.tile_bytes
        # How well tiles compress is not known beforehand. A full disk is reported when it comes.
        disk_bytes = size if self.encoding.compression == "none" else 0
        write_bytes = 2 * _BATCH_BYTES + 6 * self.tile_bytes
        return Sink(self.tile, write_bytes, 128 * self._total_tiles, disk_bytes)

    def start(self, path: Path) -> None:
        super().start(path)
        if not self.is_direct:
            create(self._spool, self._total_tiles * self.slot_bytes)
            return
        with self._open(self._total_tiles * self.tile_bytes) as tiff:
            tiff.write(None, shape=self.content.shape, **self._tags())
        with tifffile.TiffFile(path) as written:
            self.offsets = np.array([page.dataoffsets[0] for page in written.pages])

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        height, width = self.tile
        columns = self.content.type.bounds.grid(self.tile)[1]
        batch = (height, width * max(_BATCH_BYTES // self.tile_bytes, 1))
        with RawFile(self.path if self.is_direct else self._spool, "r+b") as file:
            for part in region.split(batch):
                tiles = self._tiles(pixels[part.within(region)])
                first = part.top // height * columns + part.left // width
                if self.is_direct:
                    file.write(int(self.offsets[plane]) + first * self.tile_bytes, tiles)
                    continue
                for index, tile in enumerate(tiles, plane * self.tiles_per_plane + first):
                    data = self._encode(tile)
                    file.write(index * self.slot_bytes, len(data).to_bytes(_LENGTH_BYTES) + data)

    def finish(self, values: list[Any]) -> None:
        if self.is_direct:
            return
        with RawFile(self._spool) as spool:
            starts = range(0, self._total_tiles * self.slot_bytes, self.slot_bytes)
            lengths = [int.from_bytes(spool.read(start, _LENGTH_BYTES)) for start in starts]
            tiles: Iterator[bytes] = (
                bytes(spool.read(start + _LENGTH_BYTES, length))
                for start, length in zip(starts, lengths, strict=True)
            )
            with self._open(sum(lengths)) as tiff:
                if not values:
                    tiff.write(tiles, shape=self.content.shape, **self._tags())
                for palette in values:
                    page = itertools.islice(tiles, self.tiles_per_plane)
                    tags = self._tags()
                    tags.update(colormap=_colormap(palette), metadata=None)
                    tiff.write(page, shape=self.content.type.size, **tags)

    def _tiles(self, pixels: Array) -> Array:
        """A part of one row of tiles, as (tile, y, x, channel)."""
        height, width = self.tile
        short = height - pixels.shape[0], -pixels.shape[1] % width
        if any(short):
            pixels = np.pad(pixels, [(0, short[0]), (0, short[1]), (0, 0)], "edge")
        return np.ascontiguousarray(
            pixels.reshape(height, -1, width, pixels.shape[2]).swapaxes(0, 1)
        )

    def _encode(self, tile: Array) -> bytes:
        import imagecodecs

        compression = self.encoding.compression
        if compression == "none":
            return tile.tobytes()
        if compression == "jpeg":
            quality = self.encoding.quality or 90
            return bytes(imagecodecs.jpeg8_encode(tile, level=quality, subsampling="420"))
        if self._has_predictor():
            tile = imagecodecs.delta_encode(tile, axis=-2)
        encoder = {"deflate": "deflate_encode", "zstd": "zstd_encode", "lzw": "lzw_encode"}
        return bytes(getattr(imagecodecs, encoder[compression])(tile.tobytes()))

    def _has_predictor(self) -> bool:
        dtype = self.content.type.dtype
        is_lossless = self.encoding.compression not in ("none", "jpeg")
        return (
            is_lossless and dtype.kind in "iu" and dtype.itemsize < 8 and not self.content.palette
        )

    def _open(self, data_bytes: int) -> tifffile.TiffWriter:
        tag_bytes = 16 * self._total_tiles + 2**10 * self.content.plane_count
        return tifffile.TiffWriter(
            self.path, bigtiff=data_bytes + tag_bytes > _CLASSIC_LIMIT, ome=False
        )

    def _photometric(self) -> str:
        raster = self.content.type
        if self.content.palette:
            return "palette"
        space = raster.space if isinstance(raster, Image) and not raster.scales else None
        return {"rgb": "rgb", "cmyk": "separated"}.get(space or "", "minisblack")

    def _tags(self) -> dict[str, Any]:
        raster, photometric = self.content.type, self._photometric()
        extra = ["unspecified"] * (
            len(raster.channels) - {"rgb": 3, "separated": 4}.get(photometric, 1)
        )
        if isinstance(raster, Image) and raster.has_alpha:
            extra[-1] = "unassalpha"
        compression = self.encoding.compression
        return {
            "dtype": raster.dtype,
            "tile": self.tile,
            "photometric": photometric,
            "planarconfig": "contig" if len(raster.channels) > 1 else None,
            "extrasamples": extra or None,
            "compression": {"deflate": "adobe_deflate", "none": None}.get(compression, compression),
            "predictor": self._has_predictor() or None,
            "metadata": {"flowdip": describe(raster)},
            "software": "flowdip",
        }


def _colormap(palette: Array) -> Array:
    colormap = np.zeros((3, 256), np.uint16)
    colormap[:, : len(palette)] = as_rgb(palette).T.astype(np.uint16) * 257
    return colormap
