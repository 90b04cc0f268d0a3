"""A band as its runs: stretches of a row that have one value, which is not 0.

Places are counted through the rows, with one more column than the image has. So no run of one row
touches one of the next, and the pixel below a place is `width + 1` further on.
"""

from typing import Any, NamedTuple

import numpy as np

from flowdip import Array, Region, jit
from flowdip.toolkit import Note

_STRIDE = 16
"""So many pixels are compared at once, to get quickly through a long run."""


class Runs(NamedTuple):
    starts: Array
    stops: Array
    values: Array

    @classmethod
    def of(cls, plane: Array) -> "Runs":
        plane = np.ascontiguousarray(plane)
        ends, values = np.empty((2, plane.size), np.int32), np.empty(plane.size, plane.dtype)
        count = np.zeros(1, np.intp)
        _find(plane, ends, values, count)
        return cls(*(each[: count[0]].copy() for each in (*ends, values)))

    @classmethod
    def in_note(cls, note: Note) -> "Runs":
        return cls(note["starts"], note["stops"], note["values"])

    def in_rows(self, first: int, stop: int, width: int) -> slice:
        """Which runs lie in these rows of the band."""
        bounds = np.array([first, stop], np.int32) * (width + 1)
        return slice(*self.starts.searchsorted(bounds))

    def painted(self, region: Region, band: Region) -> Array:
        """The pixels of some whole rows, as (1, y, x)."""
        first = region.top - band.top
        some = self.in_rows(first, first + region.height, band.width)
        pixels = np.empty(region.size, self.values.dtype)
        _paint(self.starts[some], self.stops[some], self.values[some], first, pixels)
        return pixels[None]


@jit
def _find(plane: Array, ends: Array, values: Array, count: Array) -> None:
    """Fill in the first `count[0]` runs. The two rows of `ends` are their starts and stops."""
    run, width = np.uintp(0), np.uintp(plane.shape[1])
    one = np.uintp(1)  # Unsigned, which spares the check for a negative index.
    for y in range(len(plane)):
        row, origin, x = plane[y], np.uintp(y) * (width + one), np.uintp(0)
        while x < width:
            start, value = x, row[x]
            x += one
            while x + np.uintp(_STRIDE) <= width and _are_all(row, x, value):
                x += np.uintp(_STRIDE)
            while x < width and row[x] == value:
                x += one
            if value:
                ends[0, run], ends[1, run], values[run] = origin + start, origin + x, value
                run += one
    count[0] = run


@jit
def _are_all(row: Array, first: Any, value: Any) -> bool:
    """Without a branch, so that it is one comparison of vectors."""
    are_all = True
    for index in range(_STRIDE):
        are_all &= row[first + np.uintp(index)] == value
    return are_all


@jit
def _paint(starts: Array, stops: Array, values: Array, first_row: int, pixels: Array) -> None:
    run, width = 0, pixels.shape[1]
    for y in range(len(pixels)):
        row, origin = pixels[y], (first_row + y) * (width + 1)
        for x in range(width):
            row[x] = 0
        while run < len(starts) and starts[run] < origin + width:
            stretch, value = row[starts[run] - origin : stops[run] - origin], values[run]
            for x in range(len(stretch)):
                stretch[x] = value
            run += 1
