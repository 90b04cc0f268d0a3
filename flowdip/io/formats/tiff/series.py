"""The separate images in a TIFF file, each with its reduced levels and its masks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from flowdip.io.formats.tiff.files import OpenFile
from flowdip.io.formats.tiff.headers import disregard_copied_notes
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.meaning import slides

_UNNAMED = ("shaped", "generic", "uniform", "ndpi")
"""The kinds of file that do not say which of their pages belong together."""
_REDUCED_OR_MASK = 0b101


@dataclass
class Series:
    levels: list[Level]
    """From the full image down."""
    kind: str
    """tifffile's name for the convention that describes it."""
    name: str = ""
    number: int = 0
    """Its place among those that the convention lists."""
    is_aside: bool = False
    """Whether it only goes with the real image, as a slide's label or a preview does."""
    masks: list[Level] = field(default_factory=list)

    @property
    def description(self) -> str:
        full = self.levels[0]
        pages = full.page_count
        parts = [self.name, "{} x {}".format(*full.size), f"{pages} pages" * (pages > 1)]
        return ", ".join(filter(None, parts))

    def add_levels(self, levels: Iterable[Level]) -> None:
        """Take those that fit as its levels or its masks."""
        full = self.levels[0]
        for level in levels:
            if level.page.is_mask:
                self.masks.append(level)
            elif level.is_reduction_of(full) and all(level.size != x.size for x in self.levels):
                self.levels.append(level.with_axes_of(full))
        self.levels.sort(key=lambda level: -math.prod(level.size))


def series_in(file: OpenFile) -> list[Series]:
    """The real images come first, in the order of the file."""
    disregard_copied_notes(file.tiff)
    found = _regrouped(file) if file.tiff.series[0].kind in _UNNAMED else _as_listed(file)
    return sorted(found, key=lambda series: series.is_aside)


def levels_in(file: OpenFile) -> list[Level]:
    """All that a file of nothing but overviews holds."""
    disregard_copied_notes(file.tiff)
    return [level for _, level in _runs(file)]


def _as_listed(file: OpenFile) -> list[Series]:
    found: list[Series] = []
    names = slides.series_names(file.tiff)
    for number, (listed, name) in enumerate(zip(file.tiff.series, names, strict=True)):
        full, *others = (Level.of(file, each) for each in listed.levels)
        levels = [full, *(level for level in others if not level.page.is_mask)]
        masks = [level for level in others if level.page.is_mask]
        is_other_size = bool(found) and found[0].levels[0].size != full.size
        is_preview = listed.kind == "lsm" and number > 0
        is_aside = slides.is_aside(listed.kind, name) and (listed.kind != "ome" or is_other_size)
        name = "thumbnail" if is_preview else name
        found.append(Series(levels, listed.kind, name, number, is_aside or is_preview, masks))
    return found


def _regrouped(file: OpenFile) -> list[Series]:
    kind, runs = file.tiff.series[0].kind, _runs(file)
    found: list[Series] = []
    # The full images first, since a preview may come before its own.
    for name, level in sorted(runs, key=lambda run: run[1].page.subfiletype & _REDUCED_OR_MASK):
        page = level.page
        if page.is_mask:
            owners = [each for each in found if any(x.size == level.size for x in each.levels)]
        else:
            owners = [each for each in found if _is_level_of(level, each)]
        if owners:
            before = [x for x in owners if x.levels[0].page.treeindex < page.treeindex]
            (before or owners)[-1].add_levels([level])
            continue
        name = name or ("preview" if page.is_reduced else "mask" if page.is_mask else "")
        is_aside = bool(page.subfiletype & _REDUCED_OR_MASK) or (kind == "ndpi" and bool(name))
        if kind == "ndpi" and level.axes[0] == "I":
            level = replace(level, axes="Z" + level.axes[1:])
        found.append(Series([level], kind, name, len(found), is_aside))
    return found


def _is_level_of(level: Level, series: Series) -> bool:
    """Not every writer marks its levels. An unmarked one is in tiles, or hangs on its image."""
    page, full = level.page, series.levels[0]
    is_like_one = page.is_subifd or (page.is_tiled and full.page.is_tiled) or series.kind == "ndpi"
    if not (page.is_reduced or (is_like_one and not page.is_shaped and not _ndpi_name(page))):
        return False
    return not series.is_aside and level.is_reduction_of(full)


def _runs(file: OpenFile) -> list[tuple[str, Level]]:
    """Each set of like pages, with its name. tifffile sets apart those written one by one."""
    alike: dict[tuple[Any, ...], list[Level]] = defaultdict(list)
    for name, level in _parts(file):
        page = level.page
        role = page.subfiletype & _REDUCED_OR_MASK, page.is_subifd
        samples = page.samplesperpixel, page.bitspersample, page.dtype, page.extrasamples
        alike[name, role, level.size, samples, page.photometric].append(level)
    runs = [(key[0], _joined(levels)) for key, levels in alike.items()]
    return sorted(runs, key=lambda run: run[1].page.treeindex)


def _parts(file: OpenFile) -> Iterator[tuple[str, Level]]:
    for listed in (level for series in file.tiff.series for level in series.levels):
        if listed.kind in ("shaped", "uniform"):
            yield listed.name, Level.of(file, listed)
        else:
            yield from ((_ndpi_name(page), Level.of_pages(file, [page])) for page in listed.pages)


def _joined(levels: list[Level]) -> Level:
    first = levels[0]
    frames = [frame for level in levels for frame in level.frames]
    if len(levels) == 1:
        return first
    is_uniform = all((each.shape, each.axes) == (first.shape, first.axes) for each in levels)
    if is_uniform and set(first.page_axes[1]) & set("TZC"):
        shape, axes = (len(levels), *first.shape), "I" + first.axes
        return replace(first, frames=frames, shape=shape, axes=axes)
    return Level.of_pages(first.file, frames)


def _ndpi_name(page: Any) -> str:
    return slides.ndpi_name(page) if page.parent.is_ndpi else ""
