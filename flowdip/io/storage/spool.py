"""Decoded chunks that span many planes, kept on the disk so that each is decoded once."""

import functools
import itertools
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.errors import BudgetError
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Raster
from flowdip.io.storage.cache import ChunkCache
from flowdip.io.storage.files import RawFile


class _Slot:
    """A chunk's place in the file, which is free again once nothing refers to this."""

    def __init__(self, offset: int, nbytes: int, chunk: Array) -> None:
        self.offset, self.nbytes, self.shape, self.dtype = offset, nbytes, chunk.shape, chunk.dtype


class ChunkSpool:
    def __init__(self, raster: Raster, chunk: Size, chunk_bytes: int, capacity: int) -> None:
        self.raster, self.chunk = raster, chunk
        self.chunk_bytes, self.capacity = chunk_bytes, capacity
        self._reset()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkSpool, (self.raster, self.chunk, self.chunk_bytes, self.capacity)

    def read(
        self,
        place: tuple[Hashable, int],
        region: Region,
        decode: Callable[[Region], Array],
        folder: Path | None,
    ) -> Array:
        """`place` is a layer of chunks, and a plane within it.

        `decode` gives a chunk of that layer as (plane, y, x, channel).
        """
        if self._process != os.getpid():
            self._reset()
        (layer, plane), raster = place, self.raster
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)

        def put(chunk: Region) -> Any:
            return self._put(decode(chunk), folder)

        parts = _parts(region, self.chunk, raster.bounds)
        for chunk, rows, columns, target in self._slots.without_waiting(
            parts, lambda part: (layer, part[0])
        ):
            slot: Any = self._slots.get((layer, chunk), functools.partial(put, chunk))
            pixels[target] = self._rows(slot, plane, rows)[:, columns]
        return pixels

    def _rows(self, slot: _Slot, plane: int, rows: slice) -> Array:
        _, height, *row = slot.shape
        pixels = np.empty((rows.stop - rows.start, *row), slot.dtype)
        with self._turn():
            assert self._file
            skipped = (plane * height + rows.start) * pixels.strides[0]
            self._file.read_into(slot.offset + skipped, pixels)
        return pixels

    def _reset(self) -> None:
        self._process, self._lock = os.getpid(), threading.Lock()
        self._slots, self._unused = ChunkCache(self.capacity), itertools.count(0, self.chunk_bytes)
        self._free: list[int] = []
        self._file: RawFile | None = None

    def _turn(self) -> AbstractContextManager[Any]:
        """Threads must take turns only where the system has no reading at an offset."""
        return nullcontext() if hasattr(os, "preadv") else self._lock

    def _put(self, chunk: Array, folder: Path | None) -> Any:
        try:
            with self._lock:
                if not self._file:
                    if folder:
                        folder.mkdir(parents=True, exist_ok=True)
                    file: Any = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
                    weakref.finalize(self, file.close)
                    self._file = RawFile(file)
                offset = self._free.pop() if self._free else next(self._unused)
            with self._turn():
                self._file.write(offset, chunk)
        except OSError as error:
            raise BudgetError(
                f"cannot write in {folder or tempfile.gettempdir()}: {error.strerror}. "
                "Mend: make room, or move --scratch."
            ) from None
        slot = _Slot(offset, self.chunk_bytes, chunk)
        weakref.finalize(slot, self._free.append, offset)
        return slot


@functools.lru_cache(maxsize=16)
def _parts(region: Region, size: Size, bounds: Region) -> list[tuple[Region, slice, slice, Any]]:
    """Each chunk that a region is in, its rows and columns in the region, and where those go."""
    chunks = region.aligned(size).overlap(bounds).split(size)
    pairs = ((chunk, chunk.overlap(region)) for chunk in chunks)
    return [(chunk, *part.within(chunk), part.within(region)) for chunk, part in pairs]
