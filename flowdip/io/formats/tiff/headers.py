"""Checks of a TIFF file's header: that it is all there, and that its notes are about its pixels."""

import json
import math
from typing import Any, Literal

import numpy as np

from flowdip.errors import InputError

_NEEDED_TAGS = {258, 270, 273, 279, 320, 324, 325, 338, 339, 347, 33550, 33922, 34264, 34735, 42113}
"""Those whose loss would change the pixels or their place. tifffile skips a tag that is cut off."""


def require_whole_directories(tiff: Any) -> None:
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


def disregard_copied_notes(tiff: Any) -> None:
    """Keep tifffile from arranging pages by a description that was written for other pages.

    libvips and GDAL copy a description onto one page of a stack, onto a resized image, and onto
    each level of a pyramid.
    """
    if tiff.is_shaped and not _has_true_shape(tiff):
        tiff.is_shaped = False
    if tiff.is_imagej and not tiff.is_ome:
        _count_rgb_once(tiff)
        if not _has_imagej_pages(tiff):
            tiff.is_imagej = False
    # Aperio's second page is a thumbnail in strips.
    if tiff.is_svs and any(page.is_tiled for page in _next_pages(tiff)):
        tiff.is_svs = False


def _next_pages(tiff: Any) -> list[Any]:
    """The second page and the first SubIFD, as far as there are any."""
    first = tiff.pages.first
    pages = [tiff.pages[1]] if len(tiff.pages) > 1 else []
    return [page.aspage() for page in [*pages, *(first.pages or ())[:1]]]


def _has_true_shape(tiff: Any) -> bool:
    page = tiff.pages.first
    try:
        note = json.loads(page.shaped_description)
        pages, rest = divmod(math.prod(note["shape"]), page.size)
    except (ValueError, KeyError, TypeError, ZeroDivisionError):
        return False
    for other in _next_pages(tiff):
        is_copy = other.shaped_description == page.shaped_description and other.size != page.size
        if is_copy or other.is_mask or (pages > 1 and other.is_reduced and not other.is_subifd):
            return False
    return not rest and (0 < pages <= len(tiff.pages) or bool(note.get("truncated")))


def _count_rgb_once(tiff: Any) -> None:
    """Bio-Formats counts each color of an RGB page as an image."""
    fields, samples = tiff.imagej_metadata, tiff.pages.first.samplesperpixel
    if fields.get("channels") == samples > 1 and fields.get("images") == samples * len(tiff.pages):
        fields["images"] = len(tiff.pages)


def _has_imagej_pages(tiff: Any) -> bool:
    """Whether the pages are those that ImageJ's note counts, or else what is left of those."""
    first, last = tiff.pages.first, tiff.pages[-1].aspage()
    if any(page.shape != first.shape or page.is_mask for page in _next_pages(tiff)):
        return False
    is_cut_short = _directory_at(tiff, last.offset)[1] != 0
    has_more_pixels = first.is_final and first.offset < first.dataoffsets[0]
    has_more_pixels &= first.dataoffsets[0] + first.nbytes < tiff.filehandle.size
    is_enough = tiff.imagej_metadata.get("images", 1) <= len(tiff.pages) * first.samplesperpixel
    return bool(is_enough or is_cut_short or has_more_pixels)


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
