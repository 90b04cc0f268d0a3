"""The pixels of one TIFF page, read from the offsets that tifffile finds."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION

from flowdip.errors import InputError
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, DType
from flowdip.io.formats.common.guards import DEFLATE_RATIO, require_room
from flowdip.io.formats.tiff.decoders import decoder_for
from flowdip.io.storage.files import ByteRanges, RawImage
from flowdip.io.storage.location import Location

_LONGEST_HELD_TABLE = 2**12
_BATCH_BYTES = 2**18
_BEST_RATIOS = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: DEFLATE_RATIO,
    COMPRESSION.DEFLATE: DEFLATE_RATIO,
    COMPRESSION.LZW: 2**12,
    COMPRESSION.ZSTD: 2**15,
}


class Coding:
    """How the tiles or strips of like pages are laid out and encoded."""

    def __init__(self, page: Any) -> None:
        self.size: Size = page.imagelength, page.imagewidth
        if page.imagedepth > 1:
            raise InputError("it is a volume in one page. Mend: save it with a page for each plane")
        if page.dtype is None:
            raise InputError("its samples are of an unknown kind, or its header is damaged")
        self.decoder = decoder_for(page)
        self.segment, self.samples = self.decoder.segment, self.decoder.samples
        """The size of one tile or strip, and how many channels it holds."""
        if min(*self.size, *self.segment, self.samples) < 1:
            raise InputError("its header gives a size of zero, so it is damaged")
        self.groups: int = page.samplesperpixel // self.samples
        self.stored: DType = np.dtype(page.parent.byteorder + page.dtype.char)
        is_uniform = isinstance(page.bitspersample, int)
        self.bits: int = page.bitspersample if is_uniform else min(page.bitspersample)
        self.row_bytes = -(-self.segment[1] * self.samples * self.bits // 8)
        is_raw = is_uniform and page.compression == page.predictor == page.fillorder == 1
        self.is_plain: bool = is_raw and self.bits == 8 * self.stored.itemsize
        self.is_packed: bool = is_raw and self.bits < 16 and not self.is_plain
        self.best_ratio = _BEST_RATIOS.get(page.compression, math.inf)


@dataclass(frozen=True)
class _TableInFile:
    """Offsets or lengths that are too many to hold."""

    offset: int
    dtype: DType


@dataclass(frozen=True, eq=False)
class Page:
    coding: Coding
    location: Location
    segment: Size
    offsets: Array | _TableInFile
    counts: Array | _TableInFile
    largest: int
    """The most bytes that a tile or strip has in the file."""
    jpeg_tables: bytes | None

    @classmethod
    def of(cls, frame: Any, coding: Coding, location: Location) -> "Page":
        """It raises InputError unless the file has all the data that the header claims."""
        handle, segment = frame.parent.filehandle, coding.segment
        rows, columns = Region(0, 0, *coding.size).grid(segment)
        needed = coding.groups * rows * columns
        if (listed := min(len(frame.dataoffsets), len(frame.databytecounts))) < needed:
            raise InputError(
                f"its header claims {needed:,} tiles or strips and lists {listed:,}, "
                "so it is cut short or damaged"
            )
        offsets = np.array(frame.dataoffsets[:needed], np.int64)
        counts = np.array(frame.databytecounts[:needed], np.int64)
        if (offsets > handle.size - counts).any():
            raise InputError("its pixels lie past its end, so it is cut short")
        heights = np.minimum(segment[0], coding.size[0] - segment[0] * np.arange(rows))
        claims = np.tile(np.repeat(heights * coding.row_bytes, columns), coding.groups)
        # A length of zero marks a part of a sparse file that was never written.
        for index in np.flatnonzero((counts > 0) & (counts < claims / coding.best_ratio))[:1]:
            require_room(int(counts[index]), int(claims[index]), coding.best_ratio)
        if coding.is_plain and columns == 1 and counts.all():
            starts = offsets.reshape(coding.groups, rows)
            if (np.diff(starts) == segment[0] * coding.row_bytes).all():
                # Strips that follow one another are read as one.
                segment, offsets = (coding.size[0], segment[1]), starts[:, 0].copy()
                counts = np.full_like(offsets, segment[0] * coding.row_bytes)
        page = cls(coding, location, segment, offsets, counts, int(counts.max()), frame.jpegtables)
        if not location.path:
            return page  # Looking a tile up in the file would take two more requests.
        return replace(
            page,
            offsets=_table(frame, (324, 273), offsets),
            counts=_table(frame, (325, 279), counts),
        )

    def following(self, count: int) -> "Page":
        """The page that lies this many further on, in a file that lists only its first."""
        assert isinstance(self.offsets, np.ndarray) and isinstance(self.counts, np.ndarray)
        offsets = self.offsets + count * int(self.counts.sum())
        return Page(
            self.coding, self.location, self.segment, offsets, self.counts, self.largest, None
        )

    def read(self, file: ByteRanges, region: Region, out: Array, fill: float) -> None:
        for row, band, place in self._rows(region):
            self._read_row(file, row, band, out[place], fill)

    def decoded(self, file: ByteRanges, region: Region) -> Array | None:
        """The pixels of a region that is just one whole compressed tile, without a copy."""
        coding, (height, width) = self.coding, self.segment
        if coding.is_plain or coding.is_packed or coding.groups > 1 or region.size != self.segment:
            return None
        index = region.top // height * -(-coding.size[1] // width) + region.left // width
        wanted = range(index, index + 1)
        [offset], [count] = (
            _entries(self.offsets, file, wanted),
            _entries(self.counts, file, wanted),
        )
        if not count or region.top % height or region.left % width:
            return None
        data = bytes(file.read(offset, count))
        return coding.decoder.decode(data, index, self.segment, self.jpeg_tables)[:height, :width]

    def ranges(self, file: ByteRanges, regions: Iterable[Region]) -> Iterator[tuple[int, int]]:
        """The offsets and lengths of the bytes that reading these regions takes."""
        coding = self.coding
        for row, band, _ in (each for region in regions for each in self._rows(region)):
            offsets, counts = _entries(self.offsets, file, row), _entries(self.counts, file, row)
            for offset, count in zip(offsets, counts, strict=True):
                if count and (coding.is_packed or (coding.is_plain and len(row) > 1)):
                    yield offset + band.top * coding.row_bytes, band.height * coding.row_bytes
                elif count and coding.is_plain:
                    yield from self._raw(offset).ranges(band)
                elif count:
                    yield offset, count

    @property
    def _per_group(self) -> int:
        return math.prod(Region(0, 0, *self.coding.size).grid(self.segment))

    def _raw(self, offset: int) -> RawImage:
        return RawImage(offset, self.segment[1], self.coding.samples, self.coding.stored)

    def _rows(self, region: Region) -> Iterator[tuple[range, Region, tuple[slice, ...]]]:
        """Each row of segments under a region, what is wanted of it, and where that goes."""
        coding, (height, width) = self.coding, self.segment
        rows, columns = Region(0, 0, *coding.size).grid(self.segment)
        first, across = region.left // width, region.grid(self.segment)[1]
        for band in region.split((height, columns * width)):
            row = band.top // height
            for group in range(coding.groups):
                index = (group * rows + row) * columns + first
                channels = slice(group * coding.samples, (group + 1) * coding.samples)
                wanted = band.moved(-row * height, -first * width)
                yield (
                    range(index, index + across),
                    wanted,
                    (band.within(region)[0], slice(None), channels),
                )

    def _read_row(
        self, file: ByteRanges, row: range, band: Region, out: Array, fill: float
    ) -> None:
        """Fill `out` from segments that lie side by side. `band` counts from the first of them."""
        coding, width = self.coding, self.segment[1]
        offsets, counts = _entries(self.offsets, file, row), _entries(self.counts, file, row)
        is_small = coding.is_plain and len(row) > 1
        lines = np.empty((band.height * is_small, width, coding.samples), coding.stored)
        for number, (index, offset, count) in enumerate(zip(row, offsets, counts, strict=True)):
            start = number * width - band.left
            left, right = max(-start, 0), min(band.width - start, width)
            target = out[:, start + left : start + right]
            if not count:
                target[...] = fill
            elif is_small:
                file.read_into(offset + band.top * coding.row_bytes, lines)
                target[...] = lines[:, left:right]
            else:
                part = Region(band.top, left, band.height, right - left)
                self._read_segment(file, index, offset, count, part, target)

    def _read_segment(
        self, file: ByteRanges, index: int, offset: int, count: int, part: Region, out: Array
    ) -> None:
        coding = self.coding
        if coding.is_plain:
            self._raw(offset).read(file, part, out)
        elif coding.is_packed:
            self._unpack(file, offset, part, out)
        else:
            data = bytes(file.read(offset, count))
            size = Region(0, 0, *coding.size).piece(self.segment, index % self._per_group).size
            out[...] = coding.decoder.decode(data, index, size, self.jpeg_tables)[part.slices]

    def _unpack(self, file: ByteRanges, offset: int, part: Region, out: Array) -> None:
        import imagecodecs

        coding, width = self.coding, self.segment[1]
        step = max(_BATCH_BYTES // (width * coding.samples), 1)
        for rows in part.split((step, width)):
            data = file.read(offset + rows.top * coding.row_bytes, rows.height * coding.row_bytes)
            values = imagecodecs.packints_decode(
                data, coding.stored.newbyteorder("="), coding.bits, runlen=width * coding.samples
            )
            out[rows.within(part)] = values.reshape(rows.height, width, -1)[:, rows.slices[1]]


def _table(frame: Any, codes: tuple[int, int], values: Array) -> Array | _TableInFile:
    if len(values) > _LONGEST_HELD_TABLE:
        tags = frame.aspage().tags
        tag = tags.get(codes[0]) or tags.get(codes[1])
        # tifffile mends the tables of some microscopes' files, which then differ from the tags.
        if tag and tag.count == len(values) and np.array_equal(tag.value, values):
            dtype = np.dtype(f"{frame.parent.byteorder}u{tag.valuebytecount // tag.count}")
            if not (frame.parent.is_ndpi or frame.parent.is_lsm):
                return _TableInFile(tag.valueoffset, dtype)
    return values


def _entries(table: Array | _TableInFile, file: ByteRanges, wanted: range) -> list[int]:
    if isinstance(table, _TableInFile):
        values = np.empty(len(wanted), table.dtype)
        file.read_into(table.offset + wanted.start * values.itemsize, values)
    else:
        values = table[wanted.start : wanted.stop]
    entries: list[int] = values.tolist()
    return entries
