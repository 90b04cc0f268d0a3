"""Which pages of a TIFF file make up its image, and which of them are planes or channels."""

import json
import math
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.tiff.files import location_of
from flowdip.io.formats.tiff.pages import Coding, Page
from flowdip.io.meaning.axes import default_plane_dims
from flowdip.io.storage.location import Location

_NEEDED_TAGS = {258, 270, 273, 279, 320, 324, 325, 338, 339, 347, 33550, 33922, 34264, 34735, 42113}
"""Those whose loss would change the pixels or their place. tifffile skips a tag that is cut off."""
_TIFFFILE_AS_IMAGEJ = "1.11a"
_UNNAMED = ("shaped", "generic", "uniform")
"""The kinds of series that are simply pages in a row."""


@dataclass(frozen=True)
class Stack:
    frames: list[Any]
    """tifffile's pages, which are of use only while the file is open."""
    pages: list[Page]
    table: Array
    """The numbers of the pages, as (*planes, those that hold one plane's channels)."""
    dims: tuple[str, ...]
    levels: int

    @classmethod
    def of(cls, tiff: Any, location: Location) -> "Stack":
        _require_whole_directories(tiff)
        if tiff.is_shaped and not _has_true_shape(tiff):
            tiff.is_shaped = False
        # Some scanners put a preview first.
        series = min(tiff.series, key=lambda each: bool(each.keyframe.is_reduced))
        frames = list(series.pages)
        if any(frame is None for frame in frames):
            mend = "" if location.path else ". Mend: download all the files of the set"
            raise InputError(
                f"some of the planes that it lists are missing, or their files are{mend}"
            )
        shape, axes = _leading_axes(series)
        if more := _further_pages(tiff, series):
            frames = sorted(frames + more, key=lambda frame: frame.treeindex)
            shape, axes = (len(frames),), "I"
        codings: dict[int, Coding] = {}
        for frame in frames:
            if frame.hash not in codings:
                codings[frame.hash] = Coding(frame.keyframe)
        pages = [
            Page.of(frame, codings[frame.hash], location_of(frame, tiff, location))
            for frame in frames
        ]
        if len(pages) == 1 < math.prod(shape) and series.dataoffset is not None:
            require_room(tiff.filehandle.size - series.dataoffset, series.nbytes)
            pages = [pages[0].following(count) for count in range(math.prod(shape))]
        imagej = tiff.imagej_metadata or {}
        claimed = max(math.prod(shape), imagej.get("images", 1) // series.keyframe.samplesperpixel)
        if len(pages) < claimed:
            raise InputError(f"it has {len(pages)} of its {claimed} pages, so it is cut short")
        table = np.arange(len(pages)).reshape(shape)
        is_gray_stack = axes == "C" and imagej and not _has_colored_channels(imagej)
        if "C" in axes and not is_gray_stack and series.keyframe.colormap is None:
            table, axes = np.moveaxis(table, axes.index("C"), -1), axes.replace("C", "", 1)
        else:
            table = table[..., np.newaxis]
        names = zip(axes, default_plane_dims(len(axes)), strict=True)
        dims = tuple(axis.lower() if axis in "TZ" else name for axis, name in names)
        return cls(frames, pages, table, dims, len(series.levels))


def _has_true_shape(tiff: Any) -> bool:
    """Other programs copy tifffile's note of the shape onto a single page, or a resized one."""
    page = tiff.pages.first
    try:
        note = json.loads(page.shaped_description)
        pages, rest = divmod(math.prod(note["shape"]), page.size)
    except (ValueError, KeyError, TypeError, ZeroDivisionError):
        return False
    return not rest and (0 < pages <= len(tiff.pages) or bool(note.get("truncated")))


def _has_colored_channels(imagej: dict[str, Any]) -> bool:
    """tifffile calls the pages of any ImageJ stack channels, unless it is told otherwise."""
    is_by_default = imagej.get("ImageJ") == _TIFFFILE_AS_IMAGEJ and "LUTs" not in imagej
    return imagej.get("mode") in ("composite", "color") and not is_by_default


def _leading_axes(series: Any) -> tuple[tuple[int, ...], str]:
    page, shape = series.keyframe, tuple(series.shape)
    for count in reversed(range(len(shape) - len(page.shape) + 1)):
        if math.prod(shape[count:]) == page.size:
            return shape[:count], series.axes[:count]
    return ((len(series),), "I") if len(series) > 1 else ((), "")


def _further_pages(tiff: Any, first: Any) -> list[Any]:
    """Pages that tifffile sets apart although they fit the first, as when written one by one."""
    more, left_out = [], 0
    for series in (each for each in tiff.series if each is not first):
        page = series.keyframe
        if page.is_reduced or page.is_mask or (page.is_subifd and first.kind != "ome"):
            continue
        if first.kind in _UNNAMED and _look(page) == _look(first.keyframe):
            more += list(series.pages)
        elif first.kind in (*_UNNAMED, "ome"):
            left_out += 1
    if left_out:
        warnings.warn(
            f"{tiff.filehandle.path} holds {left_out + 1} separate images or stacks, and only the "
            "first is read.",
            stacklevel=2,
        )
    return more


def _look(page: Any) -> tuple[Any, ...]:
    size = page.imagelength, page.imagewidth, page.samplesperpixel, page.bitspersample
    return *size, page.dtype, page.photometric, page.extrasamples


def _require_whole_directories(tiff: Any) -> None:
    """tifffile reads as many pages and tags as are there, and only logs that others are not."""
    if not len(tiff.pages):
        raise InputError("it has no pages, so it is cut short or damaged")
    offset, seen = tiff.pages.first.offset, set()
    # ImageJ's pages are counted instead, since its largest files list only the first.
    while offset and offset not in seen and not (tiff.is_imagej or tiff.is_scanimage):
        seen.add(offset)
        offset = _directory_at(tiff, offset)[1]
    for page in (tiff.pages.first, tiff.pages[-1].aspage()):
        codes = _NEEDED_TAGS.intersection(_directory_at(tiff, page.offset)[0])
        if any(code not in page.tags for code in codes):
            raise InputError("some of its tags lie past its end, so it is cut short or damaged")


def _directory_at(tiff: Any, offset: int) -> tuple[list[int], int]:
    """The codes of a page's tags, and the offset of the next page."""
    handle, form = tiff.filehandle, tiff.tiff
    order: Literal["little", "big"] = "little" if tiff.byteorder == "<" else "big"
    handle.seek(min(offset, handle.size))
    size = int.from_bytes(handle.read(form.tagnosize), order) * form.tagsize
    if offset + form.tagnosize + size + form.offsetsize > handle.size:
        raise InputError("its last pages are missing, so it is cut short or damaged")
    codes = np.frombuffer(handle.read(size), tiff.byteorder + "u2")[:: form.tagsize // 2]
    return codes.tolist(), int.from_bytes(handle.read(form.offsetsize), order)
