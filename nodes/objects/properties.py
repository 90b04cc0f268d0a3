"""From the sums over objects to the columns of a table."""

import math
from collections.abc import Sequence

import numpy as np

from flowdip import Array
from flowdip.toolkit import Ruler

from . import sums as s

Columns = dict[str, Array]


def columns_of(labels: Array, sums: Array, ruler: Ruler | None, channels: Sequence[str]) -> Columns:
    by_column = np.ascontiguousarray(sums.T)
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
        "label": labels,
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
    if ruler:
        columns |= _in_units(columns, (yy, xx, xy), ruler)
    for index, channel in enumerate(channels):
        suffix = f"_{channel}" * (len(channels) > 1)
        own = by_column[s.OF_SHAPE + s.OF_CHANNEL * index :]
        columns |= {name + suffix: column for name, column in _of_channel(own).items()}
    return columns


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
