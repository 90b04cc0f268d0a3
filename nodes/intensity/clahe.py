"""Contrast-limited adaptive histogram equalization."""

import itertools
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from flowdip import Array, Image, PerAxis, Point, Port, Reduce, Site, Value
from flowdip.toolkit import HiddenColors, Size, Treatment

from .levels import count_indices, full_scale, nearest_level
from .lightness import OnLightness
from .summaries import ChannelExtremes

Counts = dict[tuple[int, int, int], Array]
"""By channel, and row and column of the grid. A tile has entries for only the cells it meets."""


class CLAHE(OnLightness):
    """Equalize each cell of a grid with limited contrast, and blend the cells' curves.

    A cell's histogram has even bins from the image's minimum to its maximum. What a bin holds over
    the limit is shared among all the bins, and the curve is white times the cumulative sum. Each
    pixel blends the curves of the four nearest cell centers. Color is treated as by Equalize.
    """

    grid: PerAxis[Annotated[int, Field(ge=1, le=256)]] = Field(
        (8, 8), description="How many cells there are along y and along x.", examples=[(2, 3)]
    )
    clip_limit: float = Field(
        0.01,
        gt=0,
        le=1,
        description="The largest share of a cell that one bin keeps, as in scikit-image. Times "
        "bins, it is OpenCV's limit. 1 sets no limit.",
    )
    bins: int = Field(256, ge=2, le=2**16, description="How many bins each histogram has.")

    def on_gray(self, image: Port[Image], source: Image) -> Port[Image]:
        grid = min(self.grid[0], image.type.height), min(self.grid[1], image.type.width)
        ends = image >> ChannelExtremes()
        curves = _CellCurves(grid=grid, clip_limit=self.clip_limit, bins=self.bins)(image, ends)
        return _Blend()(image, ends, curves)


class _CellCurves(Reduce):
    grid: Size
    clip_limit: float
    bins: int

    def infer(self, image: Image, ends: Value) -> Value:
        shape = len(image.channels), *self.grid, self.bins
        return Value(shape=shape, dtype=np.dtype(np.float32))

    def treatment(self) -> Treatment:
        return "own"  # Left to the framework, holes would cost the other pixels their places.

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def summary_bytes(self, at: Site) -> int:
        return int(at.result.nbytes) // self.bins * (3 * self.bins + 64)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area + self.summary_bytes(at)

    def summarize(self, at: Site, image: Array, ends: Array) -> Counts:
        (top, left, height, width), size = at.region, at.types["image"].size
        rows = list(_cells(top, height, size[0], self.grid[0]))
        columns = list(_cells(left, width, size[1], self.grid[1]))
        counts = {}
        for channel, plane in enumerate(image):
            levels = nearest_level(plane, ends[channel], self.bins)
            for (row, down), (column, across) in itertools.product(rows, columns):
                found = count_indices(levels[down, across], self.bins)
                if plane.dtype.kind == "f":
                    found[0] -= np.count_nonzero(np.isnan(plane[down, across]))
                counts[channel, row, column] = found
        return counts

    def merge(self, total: Counts, part: Counts) -> Counts:
        for cell, counts in part.items():
            total[cell] = total.get(cell, 0) + counts
        return total

    def finish(self, at: Site, total: Counts) -> Array:
        curves = np.empty(at.result.shape, np.float32)
        white = full_scale(at.types["image"])
        for cell, counts in total.items():
            kept = np.minimum(counts / max(counts.sum(), 1), self.clip_limit)
            curves[cell] = white * np.cumsum(kept + (1 - kept.sum()) / self.bins)
        return curves


def _cells(start: int, length: int, size: int, count: int) -> Iterator[tuple[int, slice]]:
    """The cells that a stretch of an axis meets, each with its part of the stretch."""
    edges = (np.arange(count + 1) * size // count - start).clip(0, length).tolist()
    for cell, (first, stop) in enumerate(itertools.pairwise(edges)):
        if first < stop:
            yield cell, slice(first, stop)


class _Blend(Point):
    def infer(self, image: Image, ends: Value, curves: Value) -> Image:
        return image.floating()

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area

    def compute(self, at: Site, image: Array, ends: Array, curves: Array) -> Array:
        _, rows, columns, bins = curves.shape
        above, below, down = _between_centers(at.y, at.result.height, rows)
        left, right, across = _between_centers(at.x, at.result.width, columns)
        result = image.astype(at.result.dtype, order="C")
        for plane, own_ends, table in zip(result, ends, curves, strict=True):
            if own_ends[0] == own_ends[1]:
                continue  # One level has no contrast to bring out.
            levels = nearest_level(plane, own_ends, bins)
            sides = [levels + column * bins for column in (left, right)]
            upper, lower = (
                _mixed(*(table.take(side + row * columns * bins) for side in sides), share=across)
                for row in (above, below)
            )
            plane[...] = _mixed(upper, lower, share=down)
        return result


def _between_centers(positions: Array, size: int, count: int) -> tuple[Array, Array, Array]:
    """The cells whose centers lie before and after each position, and the second one's share."""
    places = ((positions + 0.5) * count / size - 0.5).clip(0, count - 1)
    before = places.astype(np.intp)
    return before, np.minimum(before + 1, count - 1), (places - before).astype(np.float32)


def _mixed(first: Array, second: Array, *, share: Array) -> Array:
    second -= first
    second *= share
    second += first
    return second
