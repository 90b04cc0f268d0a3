"""Decoded chunks that span many planes, kept on the disk so that each is decoded once."""

import itertools
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import IO, Any

import numpy as np

from flowdip.errors import BudgetError
from flowdip.graph.numbers import Array
from flowdip.io.storage.cache import ChunkCache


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
        with self._lock:
            assert self._file
            self._file.seek(slot.offset + index * pixels.nbytes)
            self._file.readinto(pixels.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        return pixels

    def _reset(self) -> None:
        self._process, self._lock = os.getpid(), threading.Lock()
        self._slots, self._unused = ChunkCache(self.capacity), itertools.count(0, self.chunk_bytes)
        self._free: list[int] = []
        self._file: IO[bytes] | None = None

    def _put(self, chunk: Array, folder: Path | None) -> Any:
        data = np.ascontiguousarray(chunk).reshape(-1).view(np.uint8).data
        try:
            with self._lock:
                if not self._file:
                    if folder:
                        folder.mkdir(parents=True, exist_ok=True)
                    self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                offset = self._free.pop() if self._free else next(self._unused)
                self._file.seek(offset)
                self._file.write(data)
                self._file.flush()
        except OSError as error:
            raise BudgetError(
                f"cannot write in {folder or tempfile.gettempdir()}: {error.strerror}. "
                "Mend: make room, or move --scratch."
            ) from None
        slot = _Slot(offset, self.chunk_bytes, chunk)
        weakref.finalize(slot, self._free.append, offset)
        return slot
