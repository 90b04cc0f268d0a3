"""Decoded chunks, kept so that neighboring tiles do not decode them again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from flowdip.graph.numbers import Array

T = TypeVar("T")


class ChunkCache:
    """Least recently used go first. The newest chunk stays even if it is over the capacity."""

    def __init__(self, capacity: int = 0) -> None:
        self.capacity = capacity
        self._chunks: OrderedDict[Hashable, Array] = OrderedDict()
        self._size = 0
        self._decoding: set[Hashable] = set()
        self._changed = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkCache, (self.capacity,)

    def __contains__(self, key: Hashable) -> bool:
        """Whether the chunk is here, or another thread is decoding it."""
        with self._changed:
            return key in self._chunks or key in self._decoding

    def get(self, key: Hashable, decode: Callable[[], Array]) -> Array:
        with self._changed:
            self._changed.wait_for(lambda: key not in self._decoding)
            if key in self._chunks:
                self._chunks.move_to_end(key)
                return self._chunks[key]
            self._decoding.add(key)
        try:
            chunk = decode()
            with self._changed:
                self._chunks[key] = chunk
                self._size += chunk.nbytes
                self._evict(keep=1)
            return chunk
        finally:
            with self._changed:
                self._decoding.remove(key)
                self._changed.notify_all()

    def without_waiting(self, chunks: Iterable[T], key: Callable[[T], Hashable]) -> Iterator[T]:
        """The chunks in order, but those that another thread is decoding at their turn go last."""
        postponed = []
        for chunk in chunks:
            if key(chunk) in self._decoding:
                postponed.append(chunk)
            else:
                yield chunk
        yield from postponed

    def demote(self, keys: Iterable[Hashable]) -> None:
        """Have these be the first to go."""
        with self._changed:
            for key in keys:
                if key in self._chunks:
                    self._chunks.move_to_end(key, last=False)

    def resize(self, capacity: int) -> None:
        with self._changed:
            self.capacity = capacity
            self._evict(keep=1 if capacity else 0)

    def _evict(self, keep: int) -> None:
        while self._size > self.capacity and len(self._chunks) > keep:
            self._size -= self._chunks.popitem(last=False)[1].nbytes
