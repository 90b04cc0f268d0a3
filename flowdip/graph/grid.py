"""Where the pixels of a source lie on a map, or along coordinates of their own."""

from dataclasses import dataclass

import numpy as np

from flowdip.graph.geometry import Placement, Size
from flowdip.graph.numbers import Array

_TOLERANCE = 0.05
"""In pixels. Coordinates that were stored in single precision are off by a part of this."""
_SAMPLES = 17


@dataclass(frozen=True, eq=False)
class Grid:
    size: Size
    transform: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    """(a, b, c, d, e, f): the pixel corner (x, y) lies at (ax + by + c, dx + ey + f)."""
    centers: tuple[Array, Array] | None = None
    """In place of a transform: the coordinate of each row, and of each column."""
    crs: object = None
    """The coordinate system, if it is known. It can be compared, and shown."""

    def located(self, place: Placement, size: Size) -> Array:
        """The (y, x) of a lattice of pixels across an image that lies on the source at `place`."""
        rows, columns = (np.linspace(0, length - 1, _SAMPLES).round() + 0.5 for length in size)
        y = place.top + place.yy * rows[:, None] + place.yx * columns
        x = place.left + place.xy * rows[:, None] + place.xx * columns
        if self.centers:
            return np.stack([_along(self.centers[0], y - 0.5), _along(self.centers[1], x - 0.5)])
        a, b, c, d, e, f = self.transform
        return np.stack([d * x + e * y + f, a * x + b * y + c])

    def pixel_length(self) -> float:
        """About that of a pixel's shorter side, in the units of the coordinates."""
        if self.centers:
            steps = [np.ptp(each) / (len(each) - 1) for each in self.centers if len(each) > 1]
            return float(min(steps, default=0))
        a, b, _, d, e, _ = self.transform
        return float(min(np.hypot(a, d), np.hypot(b, e)))

    def shares_system_with(self, other: "Grid") -> bool:
        return self.crs is None or other.crs is None or self.crs == other.crs

    def meets(self, place: Placement, other: "Grid", other_place: Placement, size: Size) -> bool:
        """Whether two images of this size, one on each grid, have their pixels in one place."""
        gaps = abs(self.located(place, size) - other.located(other_place, size))
        return not (gaps > _TOLERANCE * self.pixel_length()).any()


def _along(centers: Array, indices: Array) -> Array:
    """Coordinates at fractional indices, continued in a straight line past the ends."""
    lower = indices.astype(int).clip(0, max(len(centers) - 2, 0))
    upper = np.minimum(lower + 1, len(centers) - 1)
    return np.asarray(centers[lower] + (indices - lower) * (centers[upper] - centers[lower]))
