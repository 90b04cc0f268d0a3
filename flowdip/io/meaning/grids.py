"""The grid that the planner compares before it pairs the pixels of two sources."""

import numpy as np

from flowdip.graph.geometry import Size
from flowdip.graph.grid import Grid
from flowdip.graph.numbers import Array
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.record import Meaning


def grid_of(meaning: Meaning, size: Size) -> Grid | None:
    """That of a map or, failing that, of the coordinates along y and x."""
    if meaning.transform:
        return Grid(size, tuple(meaning.transform), crs=Crs.of(meaning))
    y, x = (_numbers(meaning, dim) for dim in (meaning.dims or ("y", "x"))[:2])
    if y is None or x is None or (len(y), len(x)) != size:
        return None
    return Grid(size, centers=(y, x), crs=Crs.of(meaning))


def _numbers(meaning: Meaning, dim: str) -> Array | None:
    coordinate = (meaning.coords or {}).get(dim)
    if coordinate is None or coordinate.ndim != 1 or coordinate.dtype.kind not in "iuf":
        return None
    return np.asarray(coordinate.values, float)
