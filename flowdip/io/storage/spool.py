"""Decoded chunks that span many planes, kept on the disk so that each is decoded once."""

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
from flowdip.graph.numbers import Array
from flowdip.io.storage.cache import ChunkCache
from flowdip.io.storage.files import RawFile


class _Slot:
    """A chunk's place in the file, which is free again once nothing refers to this."""

    def __init__(self, offset: int, nbytes: int, chunk: Array) -> None:
        self.offset, self.nbytes, self.shape, self.dtype = offset, nbytes, chunk.shape, chunk.dtype


class ChunkSpool:
    def __init__(self, chunk_bytes: int, capacity: int) -> None:
        self.chunk_bytes, self.capacity = chunk_bytes, capacity
        self._reset()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkSpool, (self.chunk_bytes, self.capacity)

    def plane(
        self, key: Hashable, index: int, decode: Callable[[], Array], folder: Path | None
    ) -> Array:
        """One entry along the first axis of the chunk that `decode` gives."""
        if self._process != os.getpid():
            self._reset()
        slot: Any = self._slots.get(key, lambda: self._put(decode(), folder))
        pixels = np.empty(slot.shape[1:], slot.dtype)
        with self._turn():
            assert self._file
            self._file.read_into(slot.offset + index * pixels.nbytes, pixels)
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
