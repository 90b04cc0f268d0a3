"""The standard tags that tell other programs how a page is stored, and how to show it."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.graph.types import FILE_SPACES, Image, Raster
from flowdip.io.formats.tiff.writing.codec import NO_PREDICTOR
from flowdip.io.formats.tiff.writing.packing import tables
from flowdip.io.formats.tiff.writing.stores import Store
from flowdip.io.meaning.palettes import as_rgb
from flowdip.io.meaning.units import INCH, from_resolution

DESCRIPTION, SOFTWARE, SUBIFDS, ICC = 270, 305, 330, 34675
_CENTIMETER = 1e4
_FINEST_PRINT_DPI = 9600

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_SAMPLES, _X_RESOLUTION, _Y_RESOLUTION, _PLANAR, _RESOLUTION_UNIT = 277, 282, 283, 284, 296
_STRIP_OFFSETS, _STRIP_ROWS, _STRIP_LENGTHS, _PREDICTOR, _COLORMAP = 273, 278, 279, 317, 320
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_LENGTHS = 322, 323, 324, 325
_EXTRA_SAMPLES, _SAMPLE_FORMAT, _SUBSAMPLING, _BLACK_AND_WHITE = 338, 339, 530, 532

_REDUCED, _MASK = 1, 4
_COMPRESSIONS = {"lzw": 5, "jpeg": 7, "deflate": 8, "zstd": 50000}
_PHOTOMETRICS = {"gray": 1, "rgb": 2, "palette": 3, "mask": 4, "cmyk": 5, "ycbcr": 6}
_SAMPLE_FORMATS = {"b": 1, "u": 1, "i": 2, "f": 3, "c": 6}
_UNITS = {1.0: 1, INCH: 2, _CENTIMETER: 3}


def shown_space(raster: Raster) -> str:
    """The space that TIFF has a name for. Others are gray with extra samples."""
    if not isinstance(raster, Image) or raster.scales:
        return "gray"
    # By the channels, so that linear and Adobe RGB show in color too.
    return next((name for name, own in FILE_SPACES.items() if raster.colors == own), "gray")


def of_storage(store: Store, level: int, page: int) -> dict[int, Any]:
    grid, codec = store.grid, store.codec
    offsets, lengths = tables(store, level, page)
    tags: dict[int, Any] = {
        _WIDTH: grid.sizes[level][1],
        _HEIGHT: grid.sizes[level][0],
        _BITS: [grid.bits] * grid.samples,
        _COMPRESSION: _COMPRESSIONS[codec.compression] if codec else 1,
        _SAMPLES: grid.samples,
        _PLANAR: 1,
        _SAMPLE_FORMAT: [_SAMPLE_FORMATS[grid.dtype.kind]] * grid.samples,
    }
    if grid.is_striped:
        tags |= {_STRIP_ROWS: grid.cell[0], _STRIP_OFFSETS: offsets, _STRIP_LENGTHS: lengths}
    else:
        tags |= {_TILE_HEIGHT: grid.cell[0], _TILE_WIDTH: grid.cell[1]}
        tags |= {_TILE_OFFSETS: offsets, _TILE_LENGTHS: lengths}
    if codec and codec.predictor != NO_PREDICTOR:
        tags[_PREDICTOR] = codec.predictor
    if level:
        tags[_SUBFILE_TYPE] = np.uint32(_REDUCED)
    return tags


def of_mask_band(store: Store, level: int) -> dict[int, Any]:
    """The directory of a level's mask band, as GDAL writes it."""
    kind = np.uint32(_MASK | _REDUCED if level else _MASK)
    return of_storage(store, level, 0) | {_SUBFILE_TYPE: kind, _PHOTOMETRIC: _PHOTOMETRICS["mask"]}


def of_colors(raster: Raster, store: Store, palette: Array | None) -> dict[int, Any]:
    if palette is not None:
        return {_PHOTOMETRIC: _PHOTOMETRICS["palette"], **of_colormap(palette, store.grid.bits)}
    space = shown_space(raster) if store.grid.samples > 1 else "gray"
    if space == "rgb" and store.codec and store.codec.compression == "jpeg":
        return {
            _PHOTOMETRIC: _PHOTOMETRICS["ycbcr"],
            _SUBSAMPLING: [2, 2],
            _BLACK_AND_WHITE: [Fraction(level) for level in (0, 255, 128, 255, 128, 255)],
        }
    tags: dict[int, Any] = {_PHOTOMETRIC: _PHOTOMETRICS[space]}
    if extra := store.grid.samples - len(FILE_SPACES[space]):
        has_alpha = isinstance(raster, Image) and raster.has_alpha
        tags[_EXTRA_SAMPLES] = [0] * (extra - 1) + [2 * has_alpha]
    return tags


def of_colormap(palette: Array, bits: int) -> dict[int, Any]:
    colormap = np.zeros((3, 2**bits), "<u2")
    colormap[:, : len(palette)] = as_rgb(palette)[:, :3].T.astype(np.uint16) * 257
    return {_COLORMAP: colormap}


def of_resolution(height: float, width: float, unit: float | None = None) -> dict[int, Any]:
    """The pixels to a unit, given a pixel's sides. All are in micrometers.

    By default it is an inch where that gives whole numbers, as for print, or else a centimeter.
    """
    dpis = INCH / height, INCH / width
    in_inches = all(abs(dpi - round(dpi)) < 1e-6 < dpi <= _FINEST_PRINT_DPI for dpi in dpis)
    unit = unit or (INCH if in_inches else _CENTIMETER)
    y, x = unit / height, unit / width
    if not all(2**-31 < density < 2**31 for density in (y, x)):
        return {}
    return {_Y_RESOLUTION: _ratio(y), _X_RESOLUTION: _ratio(x), _RESOLUTION_UNIT: _UNITS[unit]}


def pixel_size_in(resolution: dict[int, Any]) -> Sequence[float] | None:
    """What a reader makes of the tags that `of_resolution` gave."""
    units = {code: unit for unit, code in _UNITS.items()}
    y, x = (float(resolution.get(code, 0)) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    return from_resolution(y, x, units.get(resolution.get(_RESOLUTION_UNIT, 0))).pixel_size


def _ratio(number: float) -> Fraction:
    return Fraction(number).limit_denominator(int(2**31 / max(number, 1)))
