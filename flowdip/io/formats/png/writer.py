"""Writing PNG a band of rows at a time.

No one library writes 16-bit color, palettes and profiles, and the format is little more than zlib.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.png.reader import HOLES_KEYWORD, INDEXED
from flowdip.io.meaning import exif
from flowdip.io.meaning.densities import PER_METER
from flowdip.io.meaning.palettes import as_color_table, color_rows
from flowdip.io.meaning.topics import Topic
from flowdip.io.writer import Encoding, as_stored

_BAND_BYTES = 2**17
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_PAETH = 4


class PngWriter(GatheringWriter):
    capabilities = Capabilities(
        "PNG",
        dtypes=("uint8", "uint16"),
        spaces=("gray", "rgb"),
        stacks=False,
        palette_colors=256,
        palette_alpha=True,
        longest_side=1_000_000,  # What libpng reads.
        masks=True,
        nodata=True,
    )

    @classmethod
    def capabilities_for(cls, encoding: Encoding) -> Capabilities:
        return replace(cls.capabilities, nodata=encoding.bits != 1)  # One bit has none to spare.

    def kept(self) -> frozenset[Topic]:
        meaning = self.content.meaning
        is_shown = self._color_table is not None and not (meaning.channel_colors or meaning.windows)
        topics = [Topic.PROFILE, Topic.CREDIT] + [Topic.DISPLAY] * is_shown
        return PER_METER.kept(meaning).union(topics + [Topic.NODATA] * (self._key is not None))

    def sink(self) -> Sink:
        row_bytes = self.content.type.width * self.content.type.pixel_bytes
        return Sink(finish_bytes=32 * (_BAND_BYTES + row_bytes), disk_bytes=2 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        with self.path.open("wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            for name, data in self._chunks(self._palette(values)):
                if data or name == b"IEND":
                    check = zlib.crc32(data, zlib.crc32(name))
                    file.writelines([len(data).to_bytes(4), name, data, check.to_bytes(4)])

    @property
    def _is_packed(self) -> bool:
        return self.content.type.dtype.kind == "b" and self.encoding.bits == 1

    @property
    def _color_table(self) -> Array | None:
        """That of a map of classes, which is then written as an indexed image."""
        meaning = self.content.meaning
        fits = meaning.classes and self.content.type.dtype == np.uint8 and not meaning.icc
        return color_rows(meaning.color_table)[:256] if fits and meaning.color_table else None

    @property
    def _key(self) -> int | None:
        """The nodata value, if showing it as transparent says just what it means.

        That is not so for RGB, where PNG asks all three channels to match.
        """
        image, palette, table = self.content.type, self.content.palette, self._color_table
        if image.holes != "marked" or len(image.channels) > 1:
            return None
        key = int(image.nodata)
        if table is not None:
            return key if (table[np.arange(len(table)) != key, 3] == 255).all() else None
        return None if palette and palette.image.has_alpha else key

    def _palette(self, values: list[Any]) -> Array | None:
        """Rows of RGBA, enough for every index, since decoders may refuse one that has none."""
        colors = color_rows(as_color_table(values[0])) if values else self._color_table
        if colors is None:
            return None
        highest = max(self._key or 0, *(int(pixels.max()) for pixels in self._bands()))
        black = np.tile(np.uint8(255) * (np.arange(4) == 3), (max(highest + 1 - len(colors), 0), 1))
        colors = np.vstack([colors, black])
        if self._key is not None:
            colors[self._key, 3] = 0
        return colors

    def _chunks(self, palette: Array | None) -> Iterator[tuple[bytes, bytes]]:
        image, meaning = self.content.type, self.content.meaning
        color_type = _COLOR_TYPES[len(image.channels)] if palette is None else INDEXED
        depth = 1 if self._is_packed else 8 * image.dtype.itemsize
        yield b"IHDR", struct.pack(">IIBB3x", image.width, image.height, depth, color_type)
        if meaning.icc:
            yield b"iCCP", b"ICC profile\0\0" + zlib.compress(meaning.icc)
        if per_meter := PER_METER.densities(meaning):
            yield b"pHYs", struct.pack(">IIB", *per_meter, 1)
        yield b"eXIf", (exif.to_block(meaning) or b"").removeprefix(exif.PREFIX)
        if palette is not None:
            yield b"PLTE", palette[:, :3].tobytes()
            has_alpha = self.content.palette and self.content.palette.image.has_alpha
            yield (
                b"tRNS",
                palette[:, 3].tobytes() if has_alpha or palette[:, 3].min() < 255 else b"",
            )
        elif self._key is not None:
            yield b"tRNS", self._key.to_bytes(2)
        if self._key is not None:
            yield b"tEXt", HOLES_KEYWORD + b"\0holes"
        deflate = zlib.compressobj(3)
        for rows in self._lines(is_filtered=palette is None and depth > 1):
            yield b"IDAT", deflate.compress(rows.data)
        yield b"IDAT", deflate.flush()
        yield b"IEND", b""

    def _bands(self) -> Iterator[Array]:
        image = self.content.type
        rows = max(_BAND_BYTES // (image.width * image.pixel_bytes), 1)
        return (self.written(0, band) for band in image.bounds.split((rows, image.width)))

    def _lines(self, is_filtered: bool) -> Iterator[Array]:
        """Rows as PNG compresses them, each led by the number of its filter.

        Indices and packed bits that are near say nothing of each other, so those get none.
        """
        image, stored = self.content.type, self.content.stored_dtype.newbyteorder(">")
        above = np.zeros(image.width * image.pixel_bytes, np.uint8)
        for band in self._bands():
            pixels = as_stored(band).astype(stored, copy=False).reshape(len(band), -1)
            rows = np.packbits(pixels, axis=1) if self._is_packed else pixels.view(np.uint8)
            lines = np.zeros((len(rows), 1 + rows.shape[1]), np.uint8)
            if is_filtered:
                lines[:, 0], lines[:, 1:] = _PAETH, rows - _paeth(rows, above, image.pixel_bytes)
            else:
                lines[:, 1:] = rows
            above = rows[-1]
            yield lines


def _paeth(rows: Array, above: Array, pixel_bytes: int) -> Array:
    """Of the bytes to the left, above and at the corner, the nearest to left + above - corner."""
    known = np.zeros((len(rows) + 1, pixel_bytes + len(above)), np.int16)
    known[0, pixel_bytes:], known[1:, pixel_bytes:] = above, rows
    left, up, corner = known[1:, :-pixel_bytes], known[:-1, pixel_bytes:], known[:-1, :-pixel_bytes]
    rise, run = up - corner, left - corner
    off_left, off_up, off_corner = np.abs(rise), np.abs(run), np.abs(rise + run)
    takes_left = (off_left <= off_up) & (off_left <= off_corner)
    takes_up = ~takes_left & (off_up <= off_corner)
    predicted: Array = corner + run * takes_left + rise * takes_up
    return predicted.astype(np.uint8)
