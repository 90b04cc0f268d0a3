"""The exact distance transform: first along each column, and then across each row."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Image, Mask, Mismatch, Region, Site, Stitch, jit
from flowdip.toolkit import Note, Notes, Treatment, ruler_of

_FAR = 2**30
"""The distance along a column that has no false pixel."""


class Distance(Stitch):
    """The Euclidean distance from each pixel to the nearest false one, as float32.

    It equals scipy.ndimage.distance_transform_edt, but is infinite if no pixel is false. Holes
    count as false.
    """

    units: Literal["pixels", "physical"] = Field(
        "pixels", description="physical is micrometers on a specimen, and the map's unit on a map."
    )

    def infer(self, mask: Mask) -> Image:
        self._spacing(mask)
        return mask.stored_as(np.float32)

    def treatment(self) -> Treatment:
        return "own"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        return 6 * area + 40 * int(at.result.width)

    def survey(self, at: Site, mask: Array) -> Note:
        """For each column, how many true pixels it starts and ends with."""
        plane, dtype = np.ascontiguousarray(mask[0]), np.min_scalar_type(at.region.height)
        ends = np.zeros((2, at.region.width), np.int32)
        _count_ends(plane.view(np.uint8), *ends)
        return {"bits": np.packbits(plane, axis=1), "ends": ends.astype(dtype)}

    def stitch(self, at: Site, notes: Notes) -> None:
        """For each column, how many true pixels there are on end above the band, and below it."""
        indices = range(len(notes))
        for side, order, end in (("above", indices, 1), ("below", reversed(indices), 0)):
            counts = np.full(at.region.width, _FAR, np.int32)
            for index in order:
                own = notes[index]["ends"][end].astype(np.int32)
                notes.add(index, **{side: counts})
                is_through = own == notes.region(index).height
                counts = np.minimum(own + counts * is_through, _FAR)

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        plane = np.unpackbits(note["bits"], axis=1, count=band.width)
        upright = np.empty(band.size, np.int32)
        _along_columns(plane, note["above"].copy(), note["below"].copy(), upright)
        height, width = self._spacing(at.types["mask"])
        result, (places, squares) = np.empty(at.region.size, np.float32), np.empty((2, band.width))
        rows = upright[at.region.within(band)]
        _across_rows(rows, (height / width) ** 2, width, places, squares, result)
        return result[None]

    def _spacing(self, mask: Mask) -> tuple[float, float]:
        if self.units == "pixels":
            return 1.0, 1.0
        ruler = ruler_of(mask)
        if ruler and ruler.spacing:
            return ruler.spacing
        got = "a grid that is skewed or in degrees" if ruler else "an image without a pixel size"
        mend = "project it first, or " * bool(ruler) + "leave out units, and multiply the result"
        raise Mismatch("mask", got=got, needs="pixels of a known height and width", mend=mend)


@jit
def _count_ends(plane: Array, leading: Array, trailing: Array) -> None:
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            trailing[x] = (trailing[x] + 1) * (plane[y, x] != 0)
            leading[x] += trailing[x] > y


@jit
def _along_columns(plane: Array, above: Array, below: Array, upright: Array) -> None:
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            above[x] = upright[y, x] = (above[x] + 1) * plane[y, x]
    for step in range(len(plane)):
        row, distances = plane[len(plane) - 1 - step], upright[len(plane) - 1 - step]
        for x in range(len(row)):
            below[x] = (below[x] + 1) * row[x]
            distances[x] = min(distances[x], below[x])


@jit
def _across_rows(
    upright: Array, aspect: float, unit: float, places: Array, squares: Array, result: Array
) -> None:
    """No pixel's nearest one lies beyond a false pixel of its row, so each run is taken alone."""
    for y in range(len(upright)):
        row, target, x = upright[y], result[y], 0
        while x < len(row):
            while x < len(row) and row[x] == 0:
                target[x] = 0
                x += 1
            start = x
            while x < len(row) and row[x] != 0:
                x += 1
            run = slice(max(start - 1, 0), x + 1)
            _envelope(row[run], aspect, unit, places, squares, target[run])


@jit
def _envelope(
    upright: Array, aspect: float, unit: float, places: Array, squares: Array, result: Array
) -> None:
    """The lowest of the parabolas (x - place)² + square is on the lower hull of place² + square."""
    count = 0
    for x in range(len(upright)):
        if upright[x] >= _FAR:
            continue
        lifted = aspect * upright[x] * upright[x] + x * x
        while count > 1:
            rise, run = (
                squares[count - 1] - squares[count - 2],
                places[count - 1] - places[count - 2],
            )
            if (lifted - squares[count - 1]) * run > rise * (x - places[count - 1]):
                break
            count -= 1
        places[count], squares[count] = x, lifted
        count += 1
    best = 0
    for x in range(len(upright)):
        while best + 1 < count and (
            squares[best + 1] - squares[best] <= 2 * x * (places[best + 1] - places[best])
        ):
            best += 1
        if count:
            nearest = int(places[best])
            square = aspect * upright[nearest] * upright[nearest] + (x - nearest) ** 2
            result[x] = unit * math.sqrt(square)
        else:
            result[x] = np.inf
