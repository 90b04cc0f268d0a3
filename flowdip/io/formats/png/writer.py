"""Writing PNG a band of rows at a time.

No one library writes 16-bit color, palettes and profiles, and the format is little more than zlib.
"""

import functools
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.banded import BandedWriter
from flowdip.io.formats.png.reader import HOLES_KEYWORD, INDEXED
from flowdip.io.meaning import exif
from flowdip.io.meaning.densities import PER_METER
from flowdip.io.meaning.palettes import as_color_table, color_rows
from flowdip.io.meaning.topics import Topic
from flowdip.io.writer import Encoding, as_stored
from flowdip.native.copies import subtract_paeth, suits_kernels

_STRIP_BYTES = 2**17
_ADLER_MODULUS = 65521
_TALLY = struct.Struct(">IQB")
"""Before a band's chunk: the checksum and the length of its lines, and its highest byte."""
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_SUB, _PAETH = 1, 4


class PngWriter(BandedWriter):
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
    copies = 6

    @classmethod
    def capabilities_for(cls, encoding: Encoding) -> Capabilities:
        return replace(cls.capabilities, nodata=encoding.bits != 1)  # One bit has none to spare.

    def kept(self) -> frozenset[Topic]:
        meaning = self.content.meaning
        is_shown = self._color_table is not None and not (meaning.channel_colors or meaning.windows)
        topics = [Topic.PROFILE, Topic.CREDIT] + [Topic.DISPLAY] * is_shown
        return PER_METER.kept(meaning).union(topics + [Topic.NODATA] * (self._key is not None))

    def encode(self, band: Region, pixels: Array) -> bytes:
        """Blocks of deflate that refer to no earlier band and end on a whole byte."""
        from isal import isal_zlib

        lines, deflate = self._lines(pixels), isal_zlib.compressobj(2, wbits=-15)
        data = deflate.compress(lines.data) + deflate.flush(isal_zlib.Z_SYNC_FLUSH)
        highest = int(pixels.max()) if self._is_indexed else 0
        tally = _TALLY.pack(isal_zlib.adler32(lines.data), lines.size, highest)
        return tally + _chunk(b"IDAT", data)

    def finish(self, values: list[Any]) -> None:
        tallies = [_TALLY.unpack(band.read(_TALLY.size)) for band in self.encoded_bands()]
        palette, checksum = self._palette(values, max(each[2] for each in tallies)), 1
        for adler, length, _ in tallies:
            checksum = _joined_adler(checksum, adler, length)
        with self.path.open("wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            file.writelines(_chunk(name, data) for name, data in self._header(palette) if data)
            file.write(_chunk(b"IDAT", b"\x78\x01"))
            for band in self.encoded_bands():
                band.seek(_TALLY.size)
                file.write(band.read())
            file.write(_chunk(b"IDAT", b"\x03\0" + checksum.to_bytes(4)))  # An empty last block.
            file.write(_chunk(b"IEND", b""))

    @functools.cached_property
    def _is_indexed(self) -> bool:
        return bool(self.content.palette) or self._color_table is not None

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

    def _palette(self, values: list[Any], highest: int) -> Array | None:
        """Rows of RGBA, enough for every index, since decoders may refuse one that has none."""
        colors = color_rows(as_color_table(values[0])) if values else self._color_table
        if colors is None:
            return None
        highest = max(self._key or 0, highest)
        black = np.tile(np.uint8(255) * (np.arange(4) == 3), (max(highest + 1 - len(colors), 0), 1))
        colors = np.vstack([colors, black])
        if self._key is not None:
            colors[self._key, 3] = 0
        return colors

    def _header(self, palette: Array | None) -> Iterator[tuple[bytes, bytes]]:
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

    def _lines(self, band: Array) -> Array:
        """Rows as PNG compresses them, each led by the number of its filter.

        Indices and packed bits that are near say nothing of each other, so those get none.
        """
        step, stored = self.content.type.pixel_bytes, self.content.stored_dtype.newbyteorder(">")
        pixels = np.ascontiguousarray(as_stored(band), stored).reshape(len(band), -1)
        rows = np.packbits(pixels, axis=1) if self._is_packed else pixels.view(np.uint8)
        lines = np.zeros((len(rows), 1 + rows.shape[1]), np.uint8)
        if self._is_indexed or self._is_packed:
            lines[:, 1:] = rows
            return lines
        # The row above the first is another band's.
        lines[0, 0], lines[0, 1:] = _SUB, rows[0]
        lines[0, 1 + step :] -= rows[0, :-step]
        lines[1:, 0], lines[1:, 1 : 1 + step] = _PAETH, rows[1:, :step] - rows[:-1, :step]
        if suits_kernels(rows[None]):
            subtract_paeth(rows, step, lines[1:, 1:])
            return lines
        count = max(_STRIP_BYTES // rows.shape[1], 1)
        for top in range(1, len(rows), count):
            strip = rows[top - 1 : top + count]
            lines[top : top + count, 1 + step :] = strip[1:, step:] - _paeth(strip, step)
        return lines


def _chunk(name: bytes, data: bytes) -> bytes:
    from isal.isal_zlib import crc32

    return b"".join([len(data).to_bytes(4), name, data, crc32(data, crc32(name)).to_bytes(4)])


def _joined_adler(first: int, second: int, second_length: int) -> int:
    """The Adler-32 checksum of two pieces, from that of each."""
    (outer, inner), (more_outer, more_inner) = divmod(first, 2**16), divmod(second, 2**16)
    outer = (outer + more_outer + second_length * (inner - 1)) % _ADLER_MODULUS
    return outer << 16 | (inner + more_inner - 1) % _ADLER_MODULUS


def _paeth(rows: Array, pixel_bytes: int) -> Array:
    """Of the bytes to the left, above and at the corner, the nearest to left + above - corner."""
    known = rows.astype(np.int16)
    left, up, corner = known[1:, :-pixel_bytes], known[:-1, pixel_bytes:], known[:-1, :-pixel_bytes]
    rise, run = up - corner, left - corner
    off_left, off_up, off_corner = np.abs(rise), np.abs(run), np.abs(rise + run)
    takes_left = (off_left <= off_up) & (off_left <= off_corner)
    takes_up = ~takes_left & (off_up <= off_corner)
    predicted: Array = corner + run * takes_left + rise * takes_up
    return predicted.astype(np.uint8)
