"""Chunks of the commonest stores, decoded in the thread that needs them.

zarr passes each chunk through its event loop and two pools of threads, while a worker stands idle.
"""

import contextlib
import os
import sys
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from zarr.codecs import BytesCodec, ZstdCodec
from zarr.storage import LocalStore

from flowdip.graph.numbers import Array

_HINT_BYTES = 2**20
"""Linux reads ahead no more for one hint than the disk takes in one request."""


def for_reading(array: Any) -> Any:
    """Something that gives the same values as the array, for a slice on each axis."""
    if array.metadata.zarr_format != 3 or not isinstance(array.store, LocalStore):
        return array
    layout, *compressors = array.metadata.codecs
    is_native = isinstance(layout, BytesCodec) and (
        layout.endian is None or layout.endian.value == sys.byteorder
    )
    is_plain = is_native and [type(each) for each in compressors] in ([], [ZstdCodec])
    has_numbers = array.dtype.isnative and array.dtype.kind in "iuf"
    return (
        _PlainChunks(array, is_compressed=bool(compressors)) if is_plain and has_numbers else array
    )


class _PlainChunks:
    def __init__(self, array: Any, *, is_compressed: bool) -> None:
        self.array, self.is_compressed = array, is_compressed
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def __getitem__(self, where: tuple[slice, ...]) -> Any:
        spans = [range(length)[part] for part, length in zip(where, self.shape, strict=True)]
        index = tuple(span.start // side for span, side in zip(spans, self.chunks, strict=True))
        within = [
            slice(span.start - number * side, span.stop - number * side)
            for span, number, side in zip(spans, index, self.chunks, strict=True)
        ]
        if all(part.stop <= side for part, side in zip(within, self.chunks, strict=True)):
            # zarr knows what a missing chunk stands for, and what to say of a damaged one.
            with contextlib.suppress(OSError, ValueError, RuntimeError):
                chunk = self._chunk(index)
                part = chunk[tuple(within)]
                return chunk if part.shape == chunk.shape else part.copy()
        return self.array[where]

    def _chunk(self, index: tuple[int, ...]) -> Array:
        path = self._path(index)
        stored: Any = path.read_bytes() if self.is_compressed else np.fromfile(path, np.uint8)
        _read_ahead(self._path((index[0] + 1, *index[1:])))
        if not self.is_compressed:
            return np.frombuffer(stored, self.dtype).reshape(self.chunks)
        chunk = np.empty(self.chunks, self.dtype)
        decoded = imagecodecs.zstd_decode(stored, out=chunk.data.cast("B"))
        if len(decoded) != chunk.nbytes:
            raise ValueError("the chunk is too short")
        return chunk

    def _path(self, index: tuple[int, ...]) -> Path:
        return Path(
            self.array.store.root, self.array.path, self.array.metadata.encode_chunk_key(index)
        )


def _read_ahead(path: Path) -> None:
    """The system foresees what is read next within a file, but not from one file to another."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError), path.open("rb", buffering=0) as file:
            for offset in range(0, os.fstat(file.fileno()).st_size, _HINT_BYTES):
                os.posix_fadvise(file.fileno(), offset, _HINT_BYTES, os.POSIX_FADV_WILLNEED)
