"""From pixels to lengths on a specimen or on a map."""

from typing import NamedTuple

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.rasters import meaning_of


class Ruler(NamedTuple):
    unit: str
    """`um` for micrometers, or `map` for the unit of the map's coordinates."""
    steps: Array
    """A matrix that takes a step of (rows, columns) to one of (y, x)."""
    start: Array
    """The (y, x) of the first pixel's center."""
    is_angular: bool = False
    """Whether the coordinates are degrees, which are no measure of length."""

    @property
    def spacing(self) -> tuple[float, float] | None:
        """The height and width of a pixel, if it is a rectangle of known size."""
        down, across = self.steps.T
        height, width = float(np.hypot(*down)), float(np.hypot(*across))
        is_sheared = abs(down @ across) > 1e-9 * height * width
        return None if self.is_angular or is_sheared else (height, width)


def ruler_of(image: Image) -> Ruler | None:
    meaning = meaning_of(image)
    if meaning.transform:
        a, b, c, d, e, f = meaning.transform
        steps, crs = np.array([[e, d], [b, a]], float), Crs.of(meaning)
        is_angular = bool(crs and crs.parsed and crs.parsed.is_geographic)
        return Ruler("map", steps, np.array([f, c]) + steps.sum(axis=1) / 2, is_angular)
    if meaning.pixel_size:
        return Ruler("um", np.diag(meaning.pixel_size), np.array(meaning.position or (0.0, 0.0)))
    return None
