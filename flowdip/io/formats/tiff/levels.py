"""The pages that make up an image at one resolution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flowdip.graph.geometry import Placement, Size
from flowdip.io.formats.tiff.files import OpenFile


@dataclass(frozen=True)
class Level:
    """It holds tifffile's pages, which are of use only while the file is open."""

    file: OpenFile
    page: Any
    """The one whose tags stand for all."""
    frames: list[Any]
    """Each page, or None where one is missing. Some files list only the first."""
    shape: tuple[int, ...]
    """That of the whole array, as the file describes it."""
    axes: str
    """A letter for each axis, as tifffile names them."""

    @classmethod
    def of(cls, file: OpenFile, series: Any) -> "Level":
        page = series.keyframe
        # Parsing each directory of a long stack takes longer than reading its pixels.
        is_one_run = series.kind == "shaped" and page.is_final and series.dataoffset is not None
        frames = (
            [series.pages[0]] if is_one_run and len(file.tiff.series) == 1 else list(series.pages)
        )
        if page.is_subifd and frames[0] is not None and not frames[0].is_subifd:
            frames = [page]  # For SubIFDs that lie in one run, tifffile gives their parents.
        return cls(file, page, frames, series.shape, series.axes.upper())

    @classmethod
    def of_pages(cls, file: OpenFile, frames: Sequence[Any]) -> "Level":
        """Pages of one size that simply follow one another."""
        frames = sorted(frames, key=lambda frame: frame.treeindex)
        page, is_stack = frames[0].keyframe, len(frames) > 1
        shape = (len(frames),) * is_stack + page.shape
        return cls(file, page, frames, shape, "I" * is_stack + page.axes)

    @property
    def size(self) -> Size:
        return self.page.imagelength, self.page.imagewidth

    @property
    def page_axes(self) -> tuple[tuple[int, ...], str]:
        """The lengths and letters of the axes that lead from page to page."""
        for count in reversed(range(len(self.shape) - len(self.page.shape) + 1)):
            if math.prod(self.shape[count:]) == self.page.size:
                return self.shape[:count], self.axes[:count]
        return ((len(self.frames),), "I") if len(self.frames) > 1 else ((), "")

    @property
    def page_count(self) -> int:
        return math.prod(self.page_axes[0])

    def is_reduction_of(self, full: "Level") -> bool:
        """Whether it is smaller, and otherwise alike as far as rounding allows."""
        (height, width), (most_height, most_width) = self.size, full.size
        return (
            height * width < most_height * most_width
            and abs(height * most_width - width * most_height) <= most_height + most_width
            and self._contents == full._contents
        )

    def with_axes_of(self, full: "Level") -> "Level":
        lengths, letters = full.page_axes
        return replace(self, shape=lengths + self.page.shape, axes=letters + self.page.axes)

    def placement_on(self, full: "Level") -> Placement:
        """A level covers the same ground as the full image, as in GDAL and OpenSlide."""
        return Placement(yy=full.size[0] / self.size[0], xx=full.size[1] / self.size[1])

    @property
    def _contents(self) -> tuple[Any, ...]:
        return self.page_count, self.page.samplesperpixel, self.page.dtype
