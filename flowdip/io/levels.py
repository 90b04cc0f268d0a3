"""Finding the reduced level of a source that a thumbnail can start from."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from flowdip.errors import InputError
from flowdip.graph.geometry import Placement, Size
from flowdip.io.reader import Reader
from flowdip.io.views.view import View

_ROUNDING = 0.9
"""A level that its description puts just under a size may yet have it."""


@dataclass(frozen=True)
class Levels:
    """Those that a source offers as its choice of `level`."""

    described: Mapping[str, str]
    chosen: str
    open: Callable[[str], Reader]

    def coarsest(self, full: Reader, at_least: Size) -> tuple[str, Reader] | None:
        """The smallest of at least this size, typed as a reduction of `full`, and its name."""
        raster, areas = full.source.type, {key: _area(text) for key, text in self.described.items()}
        own = areas.get(self.chosen, 0)
        least = _ROUNDING * own * math.prod(at_least) / raster.bounds.area
        for key in sorted(
            (key for key in areas if 0 < least <= areas[key] < own), key=areas.__getitem__
        ):
            try:
                level = self.open(key)
            except InputError:
                continue  # The full image may be sound all the same.
            height, width = level.source.type.size
            if height >= at_least[0] and width >= at_least[1] and _traits(level) == _traits(full):
                reduced = raster.resized((height, width), _placement(level, full))
                return key, View(level, replace(level.source, type=reduced))
        return None


def _area(description: str) -> float:
    """From a size such as `600 x 800`, or a scale such as `1/4`. It is 0 if there is neither."""
    if size := re.search(r"(\d+) x (\d+)", description):
        return int(size[1]) * int(size[2])
    scale = re.search(r"1/([\d.]+)", description)
    return (float(scale[1]) or math.inf) ** -2 if scale else 0


def _traits(reader: Reader) -> object:
    """Indices into a palette are never equal in this, since a level may have averaged them."""
    source = reader.source
    return (
        source.planes,
        source.type.dtype,
        len(source.type.channels),
        not reader.holes,
        source.colormap,
    )


def _placement(level: Reader, full: Reader) -> Placement:
    (height, width), (top, left, bottom, right) = level.source.type.size, level.shortfall
    yy = full.source.type.height / (top + height + bottom)
    xx = full.source.type.width / (left + width + right)
    return Placement(top * yy, left * xx, yy=yy, xx=xx)
