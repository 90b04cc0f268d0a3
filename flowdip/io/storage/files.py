"""Bytes and plain arrays at known places in a file. Unlike a memory map, this keeps no pages."""

import ctypes
import functools
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, DType

_PUNCH_HOLE = 0x03
"""Linux's FALLOC_FL_PUNCH_HOLE, with FALLOC_FL_KEEP_SIZE."""
_MOST_PIECES = 1024
_WRITE_BYTES = 2**19
"""Linux caches a file in pieces as large as the writes, and is slow to find larger ones."""
_BATCH_BYTES = 2**20
_GAP_BYTES = 2**13
"""Reading this much that is not wanted costs about what another system call does."""


class ByteRanges(ABC):
    """One thread's handle for reading bytes at known offsets, from a file or a URL."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:  # noqa: B027
        pass

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:  # noqa: B027
        """Announce the (offset, count) of the next reads, so that near ones can be merged."""

    def read(self, offset: int, count: int) -> bytearray:
        data = bytearray(count)
        self.read_into(offset, np.frombuffer(data, np.uint8))
        return data

    @abstractmethod
    def read_into(self, offset: int, *arrays: Array) -> None:
        """Fill contiguous arrays, one after another. It raises EOFError if the file ends first."""


class RawFile(ByteRanges):
    """One thread's handle on a file of this machine, which it may write too."""

    def __init__(self, path: Path | FileIO, mode: Literal["rb", "r+b"] = "rb") -> None:
        self._file = path.open(mode, buffering=0) if isinstance(path, Path) else path

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def read_into(self, offset: int, *arrays: Array) -> None:
        if hasattr(os, "preadv") and len(arrays) <= _MOST_PIECES:
            pieces: Any = arrays
            if os.preadv(self._file.fileno(), pieces, offset) == sum(a.nbytes for a in arrays):
                return
        self._file.seek(offset)
        for view in map(_bytes_of, arrays):
            while view:
                if not (count := self._file.readinto(view)):
                    end = offset + sum(array.nbytes for array in arrays)
                    raise EOFError(f"it ends before byte {end:,}, so it is cut short")
                view = view[count:]

    def write(self, offset: int, *pieces: Array | bytes) -> None:
        for piece in pieces:
            view = (
                _bytes_of(np.ascontiguousarray(piece))
                if isinstance(piece, np.ndarray)
                else memoryview(piece)
            )
            while view:
                if hasattr(os, "pwrite"):
                    count = os.pwrite(self._file.fileno(), view[:_WRITE_BYTES], offset)
                else:
                    self._file.seek(offset)
                    count = self._file.write(view[:_WRITE_BYTES])
                view, offset = view[count:], offset + count

    def free(self, offset: int, count: int) -> None:
        """Give up the room of bytes that are no longer needed, where the system can."""
        if sys.platform == "linux":
            sizes = ctypes.c_int64(offset), ctypes.c_int64(count)
            _c_library().fallocate(self._file.fileno(), _PUNCH_HOLE, *sizes)


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _bytes_of(array: Array) -> memoryview:
    # As bytes first, since a memoryview cannot be cast from every dtype.
    return array.view(np.uint8).data.cast("B") if array.size else memoryview(b"")


def create(path: Path, size: int) -> None:
    """Make a file at least this long, without touching what it has. Several may do so at once."""
    with path.open("ab") as file:
        if file.tell() < size:
            file.truncate(size)


@dataclass(frozen=True)
class RawImage:
    """Rows of pixels that follow one another in a file."""

    offset: int
    width: int
    channels: int
    dtype: DType

    def read(self, file: ByteRanges, region: Region, out: Array | None = None) -> Array:
        if out is None:
            out = np.empty((*region.size, self.channels), self.dtype.newbyteorder("="))
        is_direct = out.dtype == self.dtype and out[0].flags.c_contiguous
        if is_direct and region.width == self.width and out.flags.c_contiguous:
            file.read_into(self._offset(region.top, 0), out)
        elif self._offset(0, self.width - region.width) - self.offset <= _GAP_BYTES:
            step = max(_BATCH_BYTES // (self._offset(1, 0) - self.offset), 1)
            for top in range(0, region.height, step):
                rows = np.empty(
                    (min(step, region.height - top), self.width, self.channels), self.dtype
                )
                file.read_into(self._offset(region.top + top, 0), rows)
                out[top : top + step] = rows[:, region.left : region.right]
        elif is_direct:
            for y, row in enumerate(out, region.top):
                file.read_into(self._offset(y, region.left), row)
        else:
            row = np.empty((region.width, self.channels), self.dtype)
            for index in range(region.height):
                file.read_into(self._offset(region.top + index, region.left), row)
                out[index] = row
        return out

    def ranges(self, region: Region) -> list[tuple[int, int]]:
        """The (offset, count) of the bytes that `read` takes for a region."""
        if self._offset(0, self.width - region.width) - self.offset <= _GAP_BYTES:
            return [(self._offset(region.top, 0), self._offset(region.height, 0) - self.offset)]
        count = self._offset(0, region.width) - self.offset
        return [(self._offset(y, region.left), count) for y in range(region.top, region.bottom)]

    def write(self, file: RawFile, region: Region, pixels: Array) -> None:
        if region.width == self.width:
            file.write(self._offset(region.top, 0), pixels)
        else:
            for y, row in enumerate(pixels, region.top):
                file.write(self._offset(y, region.left), row)

    def _offset(self, y: int, x: int) -> int:
        return self.offset + (y * self.width + x) * self.channels * self.dtype.itemsize
