"""The tags that tell other programs, and flowdip, what a written TIFF page holds."""

from fractions import Fraction
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.graph.types import FILE_SPACES, Image
from flowdip.io.formats.tiff.tiles import Tiles
from flowdip.io.meaning import exif, gdal, geotiff, own
from flowdip.io.meaning.palettes import as_rgb
from flowdip.io.meaning.rasters import meaning_of
from flowdip.io.meaning.record import CRS_FIELDS
from flowdip.io.meaning.units import INCH, printed_size
from flowdip.io.writer import Content

SUBFILE_TYPE, DESCRIPTION, SUBIFDS = 254, 270, 330
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 256, 257, 258, 259, 262
_SAMPLES, _X_RESOLUTION, _Y_RESOLUTION, _PLANAR, _RESOLUTION_UNIT = 277, 282, 283, 284, 296
_SOFTWARE, _PREDICTOR, _COLORMAP = 305, 317, 320
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_LENGTHS = 322, 323, 324, 325
_EXTRA_SAMPLES, _SAMPLE_FORMAT, _SUBSAMPLING, _BLACK_AND_WHITE, _ICC = 338, 339, 530, 532, 34675

_COMPRESSIONS = {"lzw": 5, "jpeg": 7, "deflate": 8, "zstd": 50000}
_PHOTOMETRICS = {"gray": 1, "rgb": 2, "palette": 3, "cmyk": 5, "ycbcr": 6}
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3, "c": 6}
_IN_TAGS = (
    "nodata",
    "transform",
    "tiepoints",
    "rpcs",
    "icc",
    "value_scales",
    "value_offsets",
    "value_units",
    "date",
    "copyright",
    *CRS_FIELDS,
)


def shown_space(content: Content) -> str:
    """The space that TIFF has a name for. Others are gray with extra samples."""
    raster = content.type
    if not isinstance(raster, Image) or raster.scales:
        return "gray"
    # By the channels, so that linear and Adobe RGB show in color too.
    return next((name for name, own in FILE_SPACES.items() if raster.colors == own), "gray")


def own_record(content: Content) -> dict[str, Any]:
    """It leaves out what has a tag of its own, since other programs keep those up to date."""
    meaning = meaning_of(content.palette.image) if content.palette else content.meaning
    record = own.to_record(meaning.but(plane_dims=content.plane_dims, **dict.fromkeys(_IN_TAGS)))
    record["dtype"] = content.stored_dtype.name
    return {"shape": list(content.shape), "flowdip": record}


def page_tags(
    content: Content, tiles: Tiles, level: int, page: int, palette: Array | None
) -> dict[int, Any]:
    (height, width), codec = tiles.sizes[level], tiles.codec
    offsets, lengths = tiles.tables(level, page)
    tags = {
        _WIDTH: width,
        _HEIGHT: height,
        _BITS: [8 * tiles.dtype.itemsize] * tiles.samples,
        _COMPRESSION: _COMPRESSIONS[codec.compression] if codec else 1,
        _SAMPLES: tiles.samples,
        _PLANAR: 1,
        _TILE_WIDTH: tiles.cell[1],
        _TILE_HEIGHT: tiles.cell[0],
        _TILE_OFFSETS: offsets,
        _TILE_LENGTHS: lengths,
        _SAMPLE_FORMAT: [_SAMPLE_FORMATS[tiles.dtype.kind]] * tiles.samples,
        **_color_tags(content, tiles, palette),
    }
    if codec and codec.predictor > 1:
        tags[_PREDICTOR] = codec.predictor
    if level:
        tags[SUBFILE_TYPE] = np.uint32(1)
    if size := printed_size(content.meaning):
        tags |= _resolution_tags(size[0] * 2**level, size[1] * 2**level)
    return tags


def first_page_tags(content: Content, samples: int) -> dict[int, Any]:
    meaning = content.meaning
    with_names = meaning.space == "bands" and samples > 1 and bool(meaning.transform)
    tags = {_SOFTWARE: "flowdip", **geotiff.to_tags(meaning), **exif.to_tags(meaning)}
    tags |= gdal.to_tags(meaning, with_names=with_names)
    if meaning.icc:
        tags[_ICC] = meaning.icc
    return tags


def _color_tags(content: Content, tiles: Tiles, palette: Array | None) -> dict[int, Any]:
    if palette is not None:
        colormap = np.zeros((3, 256), "<u2")
        colormap[:, : len(palette)] = as_rgb(palette).T.astype(np.uint16) * 257
        return {_PHOTOMETRIC: _PHOTOMETRICS["palette"], _COLORMAP: colormap}
    space = shown_space(content) if tiles.samples > 1 else "gray"
    if space == "rgb" and tiles.codec and tiles.codec.compression == "jpeg":
        return {
            _PHOTOMETRIC: _PHOTOMETRICS["ycbcr"],
            _SUBSAMPLING: [2, 2],
            _BLACK_AND_WHITE: [Fraction(level) for level in (0, 255, 128, 255, 128, 255)],
        }
    tags: dict[int, Any] = {_PHOTOMETRIC: _PHOTOMETRICS[space]}
    if extra := tiles.samples - len(FILE_SPACES[space]):
        has_alpha = isinstance(content.type, Image) and content.type.has_alpha
        tags[_EXTRA_SAMPLES] = [0] * (extra - 1) + [2 * has_alpha]
    return tags


def _resolution_tags(height: float, width: float) -> dict[int, Any]:
    """Pixels per inch where that is a whole number, as for print, and otherwise per centimeter."""
    in_inches = all(
        abs(INCH / side - round(INCH / side)) < 1e-6 < INCH / side for side in (height, width)
    )
    y, x = ((INCH if in_inches else 1e4) / side for side in (height, width))
    if not all(2**-31 < density < 2**31 for density in (y, x)):
        return {}
    return {_Y_RESOLUTION: _ratio(y), _X_RESOLUTION: _ratio(x), _RESOLUTION_UNIT: 3 - in_inches}


def _ratio(number: float) -> Fraction:
    return Fraction(number).limit_denominator(int(2**31 / max(number, 1)))
