"""Blocks of remote files, kept so that reading a header in small steps takes few requests."""

import threading
from collections import OrderedDict

BLOCK_BYTES = 2**14
CAPACITY_BYTES = 2**22


class _BlockCache:
    """One for the process, so that its size does not grow with the number of files."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[tuple[object, int], bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, file: object, index: int) -> bytes | None:
        with self._lock:
            if (file, index) in self._blocks:
                self._blocks.move_to_end((file, index))
            return self._blocks.get((file, index))

    def put(self, file: object, first: int, data: bytes | bytearray) -> None:
        """Keep the blocks from the index `first` on. The least recently used make room."""
        with self._lock:
            for index, start in enumerate(range(0, len(data), BLOCK_BYTES), first):
                self._blocks[file, index] = bytes(data[start : start + BLOCK_BYTES])
            while len(self._blocks) > CAPACITY_BYTES // BLOCK_BYTES:
                self._blocks.popitem(last=False)


BLOCKS = _BlockCache()
