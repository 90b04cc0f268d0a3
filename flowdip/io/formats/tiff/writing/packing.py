"""Bringing the segments from their stores into the TIFF file, and listing where they lie."""

import contextlib
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.io.formats.tiff.writing.directory import Table
from flowdip.io.formats.tiff.writing.stores import Store

_ENTRY = struct.Struct("<QQ")
"""A segment's offset and length, in the index file beside its store."""
_TABLE_BATCH = 2**15


def is_in_place(store: Store) -> bool:
    """Whether the store is the TIFF file itself, in which it starts after the header."""
    return store.offset > 0


def pack(file: BinaryIO, stores: Sequence[Store], threads: int, *, is_framed: bool = False) -> None:
    """Write the segments of like grids from the file's position on, the smallest level first.

    The stores take turns, so that a tile of a mask follows that of its pixels. A framed segment has
    its length before it and its last four bytes again after it, as GDAL asks of a COG.
    """
    grid = stores[0].grid
    with contextlib.ExitStack() as stack:
        indexes = [stack.enter_context(_index(store).open("wb")) for store in stores]
        for level in reversed(range(len(grid.sizes))):
            numbers = grid.numbers(level)
            for index in indexes:
                index.seek(numbers.start * _ENTRY.size)
            for segments in zip(*(each.finished(numbers, threads) for each in stores), strict=True):
                for index, data in zip(indexes, segments, strict=True):
                    if is_framed:
                        file.write(len(data).to_bytes(4, "little"))
                    index.write(_ENTRY.pack(file.tell(), len(data)))
                    file.writelines([data, data[-4:]] if is_framed else [data])


def tables(store: Store, level: int, page: int) -> tuple[Table, Table]:
    """The offsets and the lengths of a page's segments. They can be read once those are packed."""
    numbers = store.grid.numbers(level, page)
    offsets, lengths = (Table(len(numbers), _column(store, numbers, each)) for each in (0, 1))
    return offsets, lengths


def _column(store: Store, numbers: range, column: int) -> Iterator[Array]:
    for first in numbers[::_TABLE_BATCH]:
        count = min(_TABLE_BATCH, numbers.stop - first)
        if is_in_place(store):
            bounds = store.grid.place(np.arange(first, first + count + 1, dtype=np.int64))
            yield np.diff(bounds) if column else store.offset + bounds[:-1]
        else:
            entries = np.fromfile(_index(store), "<u8", 2 * count, offset=first * _ENTRY.size)
            yield entries[column::2]


def _index(store: Store) -> Path:
    return store.path.with_suffix(".index")
