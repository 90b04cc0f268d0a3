"""A band as its runs: stretches of a row that have one value, which is not 0.

Places are counted through the rows, with one more column than the image has. So no run of one row
touches one of the next, and the pixel below a place is `width + 1` further on.
"""

from typing import NamedTuple

import numpy as np

from flowdip import Array, Region, jit
from flowdip.toolkit import Note


class Runs(NamedTuple):
    starts: Array
    stops: Array
    values: Array

    @classmethod
    def of(cls, plane: Array) -> "Runs":
        height, width = plane.shape
        padded = np.empty(height * (width + 1) + 1, plane.dtype)
        padded[:: width + 1] = 0
        padded[1:].reshape(height, width + 1)[:, :width] = plane
        changes = np.flatnonzero(padded[1:] != padded[:-1]).astype(np.int32)
        if plane.dtype == bool:
            return cls(changes[::2].copy(), changes[1::2].copy(), np.ones(len(changes) // 2, bool))
        values = padded[1:][changes[:-1]]
        is_run = values != 0
        return cls(changes[:-1][is_run], changes[1:][is_run], values[is_run])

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
