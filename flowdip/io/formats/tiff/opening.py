"""From a TIFF file and the user's choices to a reader of one image at one level."""

import contextlib
import math
from dataclasses import replace
from typing import Any

from tifffile import PHOTOMETRIC

from flowdip.io.choices import Choices
from flowdip.io.formats.tiff import own_record
from flowdip.io.formats.tiff.decoders import needs_libtiff
from flowdip.io.formats.tiff.files import opened
from flowdip.io.formats.tiff.headers import require_whole_directories
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.formats.tiff.meaning import read_meaning
from flowdip.io.formats.tiff.palettes import color_map, is_inverted_for_display
from flowdip.io.formats.tiff.reader import TiffReader
from flowdip.io.formats.tiff.rearranged import Rearranged, misplaced_axes
from flowdip.io.formats.tiff.series import Series, levels_in, series_in
from flowdip.io.formats.tiff.stack import Stack, require_all_planes
from flowdip.io.meaning import gdal, geotiff, slides
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.holes import HolesOfMask
from flowdip.io.views.nodata import HolesOfColor

_ORIENTATION, _DNG_VERSION = 274, 50706


def open_tiff(location: Location, choices: Choices) -> Reader:
    with opened(location) as file, contextlib.ExitStack() as others:
        if len(file.tiff.pages) and _is_from_sensor(file.tiff.pages.first):
            from flowdip.io.formats.camera import CameraReader

            return CameraReader(location.local())
        require_whole_directories(file.tiff)
        series = _choose_series(series_in(file), choices)
        if overviews := _overview_file(series, choices):
            series.add_levels(levels_in(others.enter_context(opened(overviews))))
        sizes = ["{} x {}".format(*level.size) for level in series.levels]
        level, full = series.levels[choices.pick("level", sizes, numbered=True)], series.levels[0]
        reader = _pixels(series, level, choices)
        reader.holes = _holes(series, level, reader, choices)
        reader.format = "OME-TIFF" if file.tiff.is_ome else "TIFF"
        reader.placement = level.placement_on(full)
        reader.orientation = int(full.page.tags.valueof(_ORIENTATION, 1))
        reader.storage["levels"] = len(series.levels)
        behind = [*file.companions, *map(level.file.location_of, level.frames)]
        reader.files += dict.fromkeys(each for each in behind if each != location)
        choices.left_out += [] if series.is_aside else slides.flaws(file.tiff, full.page)
        choices.left_out += geotiff.flaws(full.page.tags)
        return reader


def _is_from_sensor(first: Any) -> bool:
    """Most cameras' raw files are TIFF files whose first page is only a preview."""
    mosaics = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    pages = [first, *(first.pages or ())]
    return _DNG_VERSION in first.tags or any(p.aspage().photometric in mosaics for p in pages)


def _choose_series(found: list[Series], choices: Choices) -> Series:
    """By its number or by its name."""
    wanted = choices.given.get("series")
    options = [each.name if each.name == wanted else each.description for each in found]
    has_others = sum(not each.is_aside for each in found) > 1
    return found[choices.pick("series", options, numbered=True, tell=has_others)]


def _overview_file(series: Series, choices: Choices) -> Location | None:
    """GDAL's .ovr file. A server is asked for one only if a level is wanted."""
    location = series.levels[0].file.location
    is_wanted = choices.given.get("level", "0") != "0"
    if len(series.levels) > 1 or series.number or not (location.path or is_wanted):
        return None
    beside = location.parent / f"{location.name}.ovr"
    if not beside.is_file():
        return None
    if is_wanted:
        return beside
    # A bad one must not stand in the way of the full image.
    with contextlib.suppress(Exception), opened(beside) as file:
        return beside if levels_in(file) else None
    return None


def _pixels(series: Series, level: Level, choices: Choices) -> Reader:
    full = series.levels[0]
    require_all_planes(full)
    axes = misplaced_axes(level) if series.kind == "shaped" else None
    stack = Stack.of(replace(level, axes=level.axes.replace("C", "Q")) if axes else level)
    meaning, record = read_meaning(series, stack.channels, choices)
    palettes, display = color_map(series, stack, meaning, record, choices)
    if palettes:
        meaning = meaning.but(color_table=None, channel_colors=None, windows=None)
    planes, dims = own_record.planes_and_dims(stack.planes, stack.dims, record)
    meaning = moved(meaning.over(display).but(plane_dims=dims), level.placement_on(full))
    if needs_libtiff(level.page):
        from flowdip.io.formats.tiff.ycbcr import YCbCrReader

        return YCbCrReader(level, meaning, planes)
    reader = TiffReader(
        level,
        stack,
        meaning,
        planes=planes,
        palettes=palettes,
        inverts=not is_inverted_for_display(series),
        is_slide=series.kind in slides.KINDS,
    )
    if reader.palettes and meaning.nodata is not None:
        choices.left_out.append("its nodata value is not used, since it is read as colors")
    return Rearranged(reader, axes) if axes else reader


def _holes(series: Series, level: Level, pixels: Reader, choices: Choices) -> Reader | None:
    """As in GDAL, a mask outranks a color that marks holes."""
    planes, tags = pixels.source.planes, series.levels[0].page.tags
    for mask in (each for each in series.masks if each.size == level.size):
        if mask.page_count == math.prod(planes):
            return HolesOfMask(TiffReader(mask, Stack.of(mask), Meaning(), planes=planes))
    if series.masks:
        choices.left_out.append("its mask does not cover this level or all planes, and is not used")
    raster = pixels.source.type
    color = gdal.nodata_color(tags)
    if raster.dtype.kind == "b" == level.page.dtype.kind:
        # A mask has no value to spare, so the type cannot tell of its nodata.
        mark = gdal.from_tags(tags, 0, level.page.dtype).nodata
        is_inverted = level.page.photometric == PHOTOMETRIC.MINISWHITE
        color = [bool(mark) != is_inverted] * len(raster.channels) if mark in (0, 1) else color
    return HolesOfColor(pixels, color) if len(color) == len(raster.channels) else None
