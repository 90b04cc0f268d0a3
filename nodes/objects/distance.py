"""The exact distance transform: first along each column, and then across each row."""

import math
from itertools import product
from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Image, Lines, Mask, Mismatch, Port, Region, Site, Stitch, jit
from flowdip.toolkit import Note, Notes, Treatment, plane_step, ruler_of

from .components import InVolume

_FAR = 2**30
"""The distance along a column that has no false pixel."""


class Distance(Stitch, InVolume):
    """The Euclidean distance from each pixel to the nearest false one, as float32.

    It equals scipy.ndimage.distance_transform_edt, but is infinite if no pixel is false. Holes
    count as false. A volume takes up to 20 bytes of scratch for each voxel.
    """

    units: Literal["pixels", "physical"] = Field(
        "pixels", description="physical is micrometers on a specimen, and the map's unit on a map."
    )

    def infer(self, mask: Mask) -> Image:
        self._spacing(mask)
        return mask.stored_as(np.float32)

    def as_parts(self, mask: Port[Mask]) -> Port[Image] | None:
        if not self.along:
            return None
        height, width = self._spacing(mask.type)
        depth = 1.0 if self.units == "pixels" else plane_step(mask.type, self.along)
        if not depth:
            mend = "leave out units, or give a file or coordinates that state it"
            needs = f"a known step along {self.along}"
            raise Mismatch("mask", got="planes at an unknown distance", needs=needs, mend=mend)
        squares = mask >> _InDepth(along=self.along, step=depth) >> _Lowered(axis="y", step=height)
        return squares >> _Lowered(axis="x", step=width, is_last=True)

    def treatment(self) -> Treatment:
        return "own"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        return 6 * area + 56 * int(at.result.width)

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
        result = np.empty(at.region.size, np.float32)
        rows = upright[at.region.within(band)]
        _across_rows(rows, (height / width) ** 2, width, np.empty((4, band.width)), result)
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


class _InDepth(Stitch, InVolume):
    """The square of the distance to the nearest false pixel straight across the planes."""

    step: float

    def infer(self, mask: Mask) -> Image:
        return mask.stored_as(np.float64)

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return 24 * area

    def survey(self, at: Site, mask: Array) -> Note:
        return {"bits": np.packbits(mask[0], axis=1)}

    def stitch(self, at: Site, notes: Notes) -> None:
        planes = list(notes.by_plane().values())
        far = np.iinfo(dtype := np.min_scalar_type(len(planes) + 1)).max
        for index, (side, order) in product(range(len(planes[0])), (("front", 1), ("back", -1))):
            counts = np.full(planes[0].region(index).size, far, dtype)
            for plane in planes[::order]:
                counts += counts < far
                counts *= np.unpackbits(plane[index]["bits"], axis=1, count=at.region.width)
                plane.add(index, **{side: counts.copy()})

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        counts = np.minimum(*(note[side][at.region.within(band)] for side in ("front", "back")))
        return np.where(counts < np.iinfo(counts.dtype).max, (counts * self.step) ** 2, np.inf)[
            None
        ]


class _Lowered(Lines):
    """Squares of distances, with steps along one more axis allowed."""

    step: float
    is_last: bool = False

    def infer(self, squares: Image) -> Image:
        return squares.stored_as(np.float32) if self.is_last else squares

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def compute(self, at: Site, squares: Array) -> Array:
        lines = np.divide(squares[0], self.step**2, order="C")
        is_hole = np.isnan(lines)
        lines[is_hole] = 0
        result = np.empty_like(lines)
        _along_lines(lines, np.empty((2, lines.shape[1])), result)
        result *= self.step**2
        result[is_hole] = np.nan
        return np.asarray(np.sqrt(result) if self.is_last else result, at.result.dtype)[None]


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
def _across_rows(upright: Array, aspect: float, unit: float, room: Array, result: Array) -> None:
    """No pixel's nearest one lies beyond a false pixel of its row, so each run is taken alone."""
    squares, lowest = room[2], room[3]
    for y in range(len(upright)):
        row, target = upright[y], result[y]
        for x in range(len(row)):
            squares[x] = lowest[x] = aspect * row[x] * row[x] if row[x] < _FAR else np.inf
        x = 0
        while x < len(row):
            while x < len(row) and row[x] == 0:
                x += 1
            start = x
            while x < len(row) and row[x] != 0:
                x += 1
            run = slice(max(start - 1, 0), x + 1)
            _envelope(squares[run], room[0], room[1], lowest[run])
        for x in range(len(row)):
            target[x] = unit * math.sqrt(lowest[x])


@jit
def _along_lines(squares: Array, room: Array, result: Array) -> None:
    for line in range(len(squares)):
        _envelope(squares[line], room[0], room[1], result[line])


@jit
def _envelope(squares: Array, places: Array, heights: Array, result: Array) -> None:
    """The lowest of the parabolas (x - place)² + square is on the lower hull of place² + square."""
    count = 0
    for x in range(len(squares)):
        height = squares[x] + x * x
        if height == np.inf:
            continue
        while count > 1:
            rise = heights[count - 1] - heights[count - 2]
            run = places[count - 1] - places[count - 2]
            if (height - heights[count - 1]) * run > rise * (x - places[count - 1]):
                break
            count -= 1
        places[count], heights[count] = x, height
        count += 1
    best = 0
    for x in range(len(squares)):
        while best + 1 < count and (
            heights[best + 1] - heights[best] <= 2 * x * (places[best + 1] - places[best])
        ):
            best += 1
        result[x] = squares[int(places[best])] + (x - places[best]) ** 2 if count else np.inf
