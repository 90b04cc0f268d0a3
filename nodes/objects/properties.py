"""From the sums over objects to the columns of a table."""

import math
from collections.abc import Sequence

import numpy as np

from flowdip import Array
from flowdip.toolkit import Ruler

from . import sums as s

Columns = dict[str, Array]


def of_channels(by_column: Array, channels: Sequence[str]) -> Columns:
    columns: Columns = {}
    for index, channel in enumerate(channels):
        suffix = f"_{channel}" * (len(channels) > 1)
        own = by_column[s.OF_SHAPE + s.OF_CHANNEL * index :]
        columns |= {name + suffix: column for name, column in _of_channel(own).items()}
    return columns


def of_solids(by_column: Array, ruler: Ruler | None, depth: float | None) -> Columns:
    """`depth` is the step between planes in micrometers."""
    area, sums = by_column[s.AREA], by_column[[s.Z, s.Y, s.X]]
    centroids = by_column[[s.FRONT, s.ANCHOR_Y, s.ANCHOR_X]] + sums / area
    starts = by_column[[s.FRONT, s.TOP, s.LEFT]].astype(np.int64)
    stops = by_column[[s.BACK, s.BOTTOM, s.RIGHT]].astype(np.int64)
    products = by_column[[[s.ZZ, s.ZY, s.ZX], [s.ZY, s.YY, s.XY], [s.ZX, s.XY, s.XX]], :]
    moments = ((area * products - sums[:, None] * sums) / area**2).T

    def in_unit(steps: Array, origin: Array, suffix: str) -> Columns:
        # Of the ellipsoid that has these second moments.
        axes = np.sqrt(20 * np.linalg.eigvalsh(moments * steps * steps[:, None]).clip(0))
        places = zip("zyx", origin[:, None] + steps[:, None] * centroids, strict=True)
        found = {f"centroid_{axis}{suffix}": column for axis, column in places}
        return found | {f"major_axis{suffix}": axes[:, 2], f"minor_axis{suffix}": axes[:, 0]}

    columns = {"area": area.astype(np.int64), **in_unit(np.ones(3), np.zeros(3), "")}
    columns |= zip(("front", "top", "left"), starts, strict=True)
    columns |= zip(("depth", "height", "width"), stops - starts, strict=True)
    if depth and ruler and ruler.unit == "um" and ruler.spacing:
        steps = np.array([depth, *ruler.spacing])
        columns["volume_um3"] = area * steps.prod()
        columns |= in_unit(steps, np.array([0, *ruler.start]), "_um")
    return columns


def of_shapes(by_column: Array, ruler: Ruler | None) -> Columns:
    area, y, x = by_column[s.AREA], by_column[s.Y], by_column[s.X]
    # Whole numbers until they are divided, so a symmetric object has exact zeros.
    yy, xx, xy = (
        (area * by_column[column] - product) / area**2
        for column, product in ((s.YY, y * y), (s.XX, x * x), (s.XY, x * y))
    )
    major, minor = _axes(yy, xx, xy)
    diagonal = np.where(xy > 0, math.pi / 4, -math.pi / 4)
    top, left, bottom, right = by_column[[s.TOP, s.LEFT, s.BOTTOM, s.RIGHT]].astype(np.int64)
    columns = {
        "area": area.astype(np.int64),
        "centroid_y": top + y / area,
        "centroid_x": by_column[s.ANCHOR_X] + x / area,
        "top": top,
        "left": left,
        "height": bottom - top,
        "width": right - left,
        "perimeter": by_column[s.PERIMETER],
        "major_axis": major,
        "minor_axis": minor,
        "eccentricity": np.sqrt(1 - np.where(major > 0, minor / major, 1) ** 2),
        "orientation": np.where(yy == xx, diagonal, np.arctan2(2 * xy, yy - xx) / 2),
    }
    return columns | (_in_units(columns, (yy, xx, xy), ruler) if ruler else {})


def _axes(yy: Array, xx: Array, xy: Array) -> tuple[Array, Array]:
    """Of the ellipse that has these second moments."""
    mean, spread = (yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
    return 4 * np.sqrt(mean + spread), 4 * np.sqrt(np.maximum(mean - spread, 0))


def _in_units(columns: Columns, moments: tuple[Array, Array, Array], ruler: Ruler) -> Columns:
    ((a, b), (c, d)), unit, (yy, xx, xy) = ruler.steps, ruler.unit, moments
    y, x = columns["centroid_y"], columns["centroid_x"]
    found = {
        f"centroid_y_{unit}": ruler.start[0] + a * y + b * x,
        f"centroid_x_{unit}": ruler.start[1] + c * y + d * x,
    }
    if ruler.is_angular:
        return found
    found[f"area_{unit}2"] = columns["area"] * abs(a * d - b * c)
    if ruler.spacing and math.isclose(*ruler.spacing, rel_tol=1e-3):
        found[f"perimeter_{unit}"] = columns["perimeter"] * (sum(ruler.spacing) / 2)
    found[f"major_axis_{unit}"], found[f"minor_axis_{unit}"] = _axes(
        a * a * yy + b * b * xx + 2 * a * b * xy,
        c * c * yy + d * d * xx + 2 * c * d * xy,
        a * c * yy + b * d * xx + (a * d + b * c) * xy,
    )
    return found


def _of_channel(own: Array) -> Columns:
    count = own[s.COUNT]
    variance = own[s.SQUARES] / count - (own[s.OFFSETS] / count) ** 2
    return {
        "sum": own[s.SUM],
        "mean": own[s.SUM] / count,
        "std": np.sqrt(np.maximum(variance, 0)),
        "min": np.where(count, own[s.LEAST], np.nan),
        "max": np.where(count, own[s.MOST], np.nan),
    }
