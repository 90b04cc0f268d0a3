"""Rectangles of pixels, and how to gather those that reach over an image's edge."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from flowdip.graph.numbers import Array

Size = tuple[int, int]
"""Height and width."""

Axis = Literal["y", "x"]
Border = Literal["reflect", "mirror", "nearest", "wrap", "constant"]


def round_up(number: int, step: int) -> int:
    return -(-number // step) * step


class Region(NamedTuple):
    """A rectangle in an image's own pixel coordinates."""

    top: int
    left: int
    height: int
    width: int

    @classmethod
    def between(cls, top: int, left: int, bottom: int, right: int) -> "Region":
        return cls(top, left, max(bottom - top, 0), max(right - left, 0))

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def size(self) -> Size:
        return self.height, self.width

    @property
    def area(self) -> int:
        return self.height * self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def transposed(self) -> "Region":
        return Region(self.left, self.top, self.width, self.height)

    def moved(self, down: int, right: int) -> "Region":
        return Region(self.top + down, self.left + right, self.height, self.width)

    def within(self, outer: "Region") -> tuple[slice, slice]:
        """Where this region lies in an array that holds `outer`."""
        top, left = self.top - outer.top, self.left - outer.left
        return slice(top, top + self.height), slice(left, left + self.width)

    def contains(self, other: "Region") -> bool:
        return (
            0 <= other.top - self.top <= self.height - other.height
            and 0 <= other.left - self.left <= self.width - other.width
        )

    def hull(self, other: "Region") -> "Region":
        top, left = min(self.top, other.top), min(self.left, other.left)
        return Region.between(
            top, left, max(self.bottom, other.bottom), max(self.right, other.right)
        )

    def overlap(self, other: "Region") -> "Region":
        (y, x, height, width), (other_y, other_x, other_height, other_width) = self, other
        top, left = y if y > other_y else other_y, x if x > other_x else other_x
        height = min(y + height, other_y + other_height) - top
        width = min(x + width, other_x + other_width) - left
        return Region(top, left, height if height > 0 else 0, width if width > 0 else 0)

    def aligned(self, cell: Size) -> "Region":
        """Grown to whole cells of a grid that starts at the image's origin."""
        rows, columns = self.grid(cell)
        top, left = self.top - self.top % cell[0], self.left - self.left % cell[1]
        return Region(top, left, rows * cell[0], columns * cell[1])

    def grid(self, cell: Size) -> Size:
        """How many rows and columns of pieces `split` gives."""
        (top, left, height, width), (tall, wide) = self, cell
        return -(-(top % tall + height) // tall), -(-(left % wide + width) // wide)

    def piece(self, cell: Size, index: int) -> "Region":
        """One of the pieces that `split` gives, without making the others."""
        row, column = divmod(index, self.grid(cell)[1])
        top, left = (self.top // cell[0] + row) * cell[0], (self.left // cell[1] + column) * cell[1]
        return self.overlap(Region(top, left, *cell))

    def split(self, cell: Size) -> Iterator["Region"]:
        """Cut along a grid that starts at the image's origin, row by row."""
        columns = list(_cut(self.left, self.width, cell[1]))
        for top, height in _cut(self.top, self.height, cell[0]):
            for left, width in columns:
                yield Region(top, left, height, width)


def _cut(start: int, length: int, step: int) -> Iterator[tuple[int, int]]:
    for edge in range(start - start % step, start + length, step):
        first = max(edge, start)
        yield first, min(edge + step, start + length) - first


class Run(NamedTuple):
    """`length` indices from `start`, in steps of 1, -1 or 0. Without a start: the fill value."""

    start: int | None
    length: int
    step: int = 1

    def span(self) -> tuple[int, int]:
        """The lowest index, and one past the highest."""
        assert self.start is not None
        last = self.start + self.step * (self.length - 1)
        return min(self.start, last), max(self.start, last) + 1


def runs(start: int, stop: int, size: int, border: Border = "constant") -> tuple[Run, ...]:
    """Indices `start` to `stop` of an axis of `size`, continued past its ends by `border`."""
    found = []
    while start < stop:
        run = _run_from(start, stop - start, size, border)
        found.append(run._replace(length=min(run.length, stop - start)))
        start += run.length
    return tuple(found)


def indices(start: int, stop: int, size: int, border: Border) -> Array:
    """The same one by one, with -1 for the fill value."""
    return np.concatenate(
        [
            np.full(length, -1) if first is None else first + step * np.arange(length)
            for first, length, step in runs(start, stop, size, border)
        ]
    )


def _run_from(index: int, wanted: int, size: int, border: Border) -> Run:
    if 0 <= index < size:
        return Run(index, size - index)
    outside = -index if index < 0 else wanted
    if border == "constant":
        return Run(None, outside)
    if border == "nearest" or size == 1:
        return Run(0 if index < 0 else size - 1, outside, 0)
    period = {"wrap": size, "reflect": 2 * size, "mirror": 2 * size - 2}[border]
    phase = index % period
    if phase < size:
        return Run(phase, size - phase)
    return Run(period - phase - (border == "reflect"), period - phase, -1)


class Patch(NamedTuple):
    """An array put together from runs of an image's rows and columns."""

    rows: tuple[Run, ...]
    columns: tuple[Run, ...]
    fill: float = 0

    @property
    def size(self) -> Size:
        return sum(run.length for run in self.rows), sum(run.length for run in self.columns)

    @property
    def area(self) -> int:
        height, width = self.size
        return height * width

    def sources(self) -> list[Region]:
        """The separate rectangles of the image that it draws on."""
        return [
            Region.between(top, left, bottom, right)
            for top, bottom in _spans(self.rows)
            for left, right in _spans(self.columns)
        ]


def _spans(axis: tuple[Run, ...]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for low, high in sorted(run.span() for run in axis if run.start is not None):
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return joined


Need = Region | Patch
"""The pixels that a kernel asks of one input."""


def bordered(region: Region, size: Size, border: Border, value: float = 0) -> Need:
    """`region` of an image of `size`, with what lies outside it made up by `border`."""
    if Region(0, 0, *size).contains(region):
        return region
    rows = runs(region.top, region.bottom, size[0], border)
    return Patch(rows, runs(region.left, region.right, size[1], border), value)


class Placement(NamedTuple):
    """Where an image lies on the one it was read from, as an affine map of pixel corners.

    Its point (y, x) is the source's (top + yy·y + yx·x, left + xy·y + xx·x). Coordinates, pixel
    size and georeferencing follow from this, so no node has to know of them.
    """

    top: float = 0
    left: float = 0
    yy: float = 1
    yx: float = 0
    xy: float = 0
    xx: float = 1

    def then(self, inner: "Placement") -> "Placement":
        """The placement of an image that lies on this one as `inner` says."""
        return Placement(
            top=self.top + self.yy * inner.top + self.yx * inner.left,
            left=self.left + self.xy * inner.top + self.xx * inner.left,
            yy=self.yy * inner.yy + self.yx * inner.xy,
            yx=self.yy * inner.yx + self.yx * inner.xx,
            xy=self.xy * inner.yy + self.xx * inner.xy,
            xx=self.xy * inner.yx + self.xx * inner.xx,
        )
