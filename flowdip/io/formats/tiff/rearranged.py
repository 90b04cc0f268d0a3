"""Arrays that tifffile saved with their axes in an order of their own, such as YXC or XYZ."""

import math
from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.formats.tiff.stack import plane_dims
from flowdip.io.meaning.rasters import interpret, stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.views.view import View


def misplaced_axes(level: Level) -> str | None:
    """The true letters of a reader's planes, rows, columns and channels, if they are unusual.

    tifffile makes pages of an array's last axes, and colors of a short one, whatever their names.
    """
    page, (_, leading) = level.page, level.page_axes
    named = zip(level.axes[len(leading) :], level.shape[len(leading) :], strict=True)
    inner = [(letter, length) for letter, length in named if length > 1 or letter in "YX"]
    if tuple(length for _, length in inner) != page.shape:
        return None
    letters = dict(zip(page.axes, (letter for letter, _ in inner), strict=True))
    axes = leading + "".join(letters.get(axis, "S") for axis in "YXS")
    is_usual = axes[-3:-1] == "YX" and axes[-1] not in "ZT"
    return axes if axes.count("Y") == axes.count("X") == 1 and not is_usual else None


class Rearranged(View):
    """`stored` gives each page as a plane, and `axes` says what its axes really are."""

    def __init__(self, stored: Reader, axes: str) -> None:
        given = stored.source
        self.axes = axes
        self.lengths = (*given.planes, *given.type.size, len(given.type.channels))
        self.of_planes = [at for at, letter in enumerate(axes) if letter not in "YXCS"]
        self.of_channels = [at for at, letter in enumerate(axes) if letter in "CS"]
        count = math.prod(self.lengths[at] for at in self.of_channels)
        meaning = stored_meaning(given.type).but(
            space="bands" if count > 1 else "gray",
            channels=None,
            plane_dims=plane_dims("".join(axes[at] for at in self.of_planes)),
        )
        size = self.lengths[axes.index("Y")], self.lengths[axes.index("X")]
        raster = interpret(size, count, given.type.dtype, meaning)
        planes = tuple(self.lengths[at] for at in self.of_planes)
        source = replace(given, type=raster, planes=planes, colormap=None)
        if given.chunk and axes[-3:-1] != "YX":
            # A page is then a row or a column, or a strip of the image that is as small.
            chunk = (1, size[1]) if axes.index("Y") < axes.index("X") else (size[0], 1)
            source = replace(
                source, chunk=chunk, decode_bytes=given.decode_bytes + given.type.nbytes
            )
        super().__init__(stored, source)

    def load(self, plane: int, region: Region) -> Array:
        y, x = self.axes.index("Y"), self.axes.index("X")
        wanted = [range(length) for length in self.lengths]
        wanted[y], wanted[x] = range(region.top, region.bottom), range(region.left, region.right)
        for at, index in zip(
            self.of_planes, np.unravel_index(plane, self.source.planes), strict=True
        ):
            wanted[at] = range(index, index + 1)
        *pages, rows, columns, samples = wanted
        part = Region(rows.start, columns.start, len(rows), len(columns))
        block = np.empty([len(each) for each in wanted], self.source.type.dtype)
        for place in np.ndindex(block.shape[:-3]):
            page = [each[index] for each, index in zip(pages, place, strict=True)]
            number = int(np.ravel_multi_index(page, self.lengths[:-3])) if page else 0
            block[place] = super().load(number, part)[..., samples.start : samples.stop]
        ordered = block.transpose(*self.of_planes, y, x, *self.of_channels)
        return np.ascontiguousarray(ordered).reshape(*region.size, -1)
