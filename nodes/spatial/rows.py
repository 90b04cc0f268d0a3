"""Arrays whose rows can be read and written in whole vectors."""

import math
from typing import Any

import numpy as np

from flowdip import Array

STRETCH = 64
"""How many values are summed at once. Rows are allocated in whole stretches."""
_CACHE_LINE = 64


def empty_rows(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Like np.empty, with rows that start on cache lines and are up to a stretch or so longer."""
    line = _CACHE_LINE // dtype.itemsize
    # An odd number of lines, or the same place of all rows would compete for one set of the cache.
    pitch = -(-shape[-1] // STRETCH) * STRETCH + line
    count = math.prod(shape[:-1]) * pitch
    flat = np.empty(count + line, dtype)
    skipped = -flat.ctypes.data % _CACHE_LINE // dtype.itemsize
    return flat[skipped : skipped + count].reshape(*shape[:-1], pitch)


def scratch_rows(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros, so that what is summed past the ends of the rows is nothing that is slow to add."""
    rows = empty_rows((*shape[:-1], shape[-1] + STRETCH), dtype)
    rows[...] = 0
    return rows
