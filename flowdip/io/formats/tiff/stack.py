"""Which pages of an image are planes, and which are channels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import Array
from flowdip.graph.planes import default_plane_dims
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.formats.tiff.pages import Coding, Page

_TIFFFILE_AS_IMAGEJ = "1.11a"


@dataclass(frozen=True)
class Stack:
    table: Array
    """The numbers of the pages, as (*planes, those that hold one plane's channels)."""
    dims: tuple[str, ...]
    channels: int

    @classmethod
    def of(cls, level: Level) -> "Stack":
        shape, axes = level.page_axes
        table = np.arange(math.prod(shape)).reshape(shape)
        if "C" in axes and not (axes == "C" and _is_gray_stack(level.file.tiff)):
            table, axes = np.moveaxis(table, axes.index("C"), -1), axes.replace("C", "", 1)
        else:
            table = table[..., np.newaxis]
        return cls(table, plane_dims(axes), table.shape[-1] * level.page.samplesperpixel)

    @property
    def planes(self) -> tuple[int, ...]:
        return self.table.shape[:-1]


def plane_dims(axes: str) -> tuple[str, ...]:
    """The names of leading axes, from tifffile's letters."""
    names = zip(axes, default_plane_dims(len(axes)), strict=True)
    return tuple(axis.lower() if axis in "TZ" else name for axis, name in names)


def require_all_planes(level: Level) -> None:
    if any(frame is None for frame in level.frames):
        mend = "" if level.file.location.path else ". Mend: download all the files of the set"
        raise InputError(f"some of the planes that it lists are missing, or their files are{mend}")


def pages_of(level: Level) -> list[Page]:
    """It raises InputError unless all are there."""
    require_all_planes(level)
    codings: dict[int, Coding] = {}
    for frame in level.frames:
        if frame.hash not in codings:
            codings[frame.hash] = Coding(frame.keyframe)
    pages = [Page.of(x, codings[x.hash], level.file.location_of(x)) for x in level.frames]
    tiff, first, count = level.file.tiff, level.page, level.page_count
    if len(pages) == 1 < count and first.is_final:
        require_room(tiff.filehandle.size - first.dataoffsets[0], count * first.nbytes)
        pages = [pages[0].following(number) for number in range(count)]
    noted = {} if tiff.is_ome else tiff.imagej_metadata or {}
    if len(pages) < (claimed := max(count, noted.get("images", 1) // first.samplesperpixel)):
        raise InputError(f"it has {len(pages)} of its {claimed} pages, so it is cut short")
    return pages


def _is_gray_stack(tiff: Any) -> bool:
    """tifffile calls the pages of any ImageJ stack gray channels, unless it is told otherwise."""
    fields = {} if tiff.is_ome else tiff.imagej_metadata or {}
    is_by_tifffile = fields.get("ImageJ") == _TIFFFILE_AS_IMAGEJ and "LUTs" not in fields
    return is_by_tifffile and fields.get("mode", "grayscale") == "grayscale"
