"""The grid of a source's pixels, between a transform and coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowdip.graph.geometry import Placement, Size
from flowdip.graph.grid import Grid
from flowdip.graph.numbers import Array
from flowdip.io.meaning.coordinates import Steps, steps_of
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.labels import variable
from flowdip.io.meaning.record import Meaning

LATTICE = ("yc", "xc")
"""What rioxarray calls the coordinates of a rotated map, which have a value for every pixel."""

_LATTICE_CHUNK = 2048

Transform = Sequence[float]


def grid_of(meaning: Meaning, size: Size) -> Grid | None:
    """What the planner compares: a map's grid or, failing that, the coordinates along y and x."""
    if meaning.transform:
        return Grid(size, tuple(meaning.transform), crs=Crs.of(meaning))
    y, x = (_numbers(meaning, dim) for dim in (meaning.dims or ("y", "x"))[:2])
    if y is None or x is None or (len(y), len(x)) != size:
        return None
    return Grid(size, centers=(y, x), crs=Crs.of(meaning))


def is_rotated(transform: Transform | None) -> bool:
    return bool(transform and (transform[1] or transform[3]))


def centers_of(transform: Transform) -> tuple[Steps, Steps]:
    """Those of the rows and of the columns of a map that is not rotated."""
    a, _, c, _, e, f = transform
    return Steps(f + e / 2, e), Steps(c + a / 2, a)


def transform_of(y: Steps, x: Steps, expected: Transform | None) -> list[float]:
    """That which has these centers. Where they are the expected ones, so is every bit of it."""
    rows, columns = centers_of(expected) if expected else (None, None)
    left = expected[2] if expected and x == columns else x.first - x.step / 2
    top = expected[5] if expected and y == rows else y.first - y.step / 2
    return [x.step, 0.0, left, 0.0, y.step, top]


def lattice_of(transform: Transform, dims: Sequence[Any], size: Size) -> dict[str, Any]:
    """The center of every pixel, computed only when it is asked for."""
    import dask.array as da

    a, b, c, d, e, f = transform
    y, x = (da.arange(length, chunks=_LATTICE_CHUNK) + 0.5 for length in size)
    values = d * x + e * y[:, None] + f, a * x + b * y[:, None] + c
    return {name: variable(dims, each) for name, each in zip(LATTICE, values, strict=True)}


def transform_of_lattice(yc: Any, xc: Any, dims: Sequence[Any], stated: Transform) -> Any:
    """From the first row and column of centers. It is None unless they are evenly spaced."""
    rows = []
    for centers, (per_x, per_y, offset) in ((xc, stated[:3]), (yc, stated[3:])):
        first = offset + (per_x + per_y) / 2
        across = _along(centers.isel({dims[0]: 0}), Steps(first, per_x))
        down = _along(centers.isel({dims[1]: 0}), Steps(first, per_y))
        if across is None or down is None:
            return None
        is_as_stated = (across, down) == ((first, per_x), (first, per_y))
        corner = offset if is_as_stated else across.first - (across.step + down.step) / 2
        rows += [across.step, down.step, corner]
    return rows


def placement_between(old: Transform, new: Transform) -> Placement:
    """Where an image with the new transform lies on one with the old."""
    before, after = (np.reshape([*each, 0, 0, 1], (3, 3)) for each in (old, new))
    (xx, xy, left), (yx, yy, top), _ = np.linalg.solve(before, after).round(9).tolist()
    return Placement(top, left, yy, yx, xy, xx)


def _along(line: Any, expected: Steps) -> Steps | None:
    line = line.compute()
    is_level = not np.ptp(line.values) if line.size > 1 else not expected.step
    return Steps(float(line.values[0]), 0.0) if is_level else steps_of(line, expected)


def _numbers(meaning: Meaning, dim: str) -> Array | None:
    coordinate = (meaning.coords or {}).get(dim)
    if coordinate is None or coordinate.ndim != 1 or coordinate.dtype.kind not in "iuf":
        return None
    return np.asarray(coordinate.values, float)
