"""Choosing between strips and tiles, and their size."""

from flowdip.errors import UsageError
from flowdip.graph.geometry import Size, round_up
from flowdip.graph.types import Raster
from flowdip.io.formats.common import pyramid
from flowdip.io.formats.common.chunks import chunk_size, fitting_side
from flowdip.io.formats.tiff.writing.directory import CLASSIC_LIMIT
from flowdip.io.writer import Content, Encoding

_TILE_SIDE = 256
_STRIP_BYTES = 2**17
_JPEG_ROWS, _WIDEST_JPEG = 16, 65_500
_LARGE_SIDE = 2**14
_LONG_ROW_BYTES = 2**15
"""To read a window from compressed strips, its rows must be decoded from end to end."""


def wants_strips(content: Content, encoding: Encoding) -> bool:
    """Unless told otherwise, it does for an image of ordinary size: ImageJ opens no tiles."""
    if encoding.layout in ("strips", "imagej"):
        if encoding.pyramid:
            raise UsageError(
                f"the layout {encoding.layout} has no pyramid. "
                "Mend: leave out one of --layout and --pyramid."
            )
        return True
    raster = content.type
    has_long_rows = raster.width * raster.pixel_bytes > _LONG_ROW_BYTES
    return not (
        encoding.layout
        or encoding.pyramid
        or max(raster.size) >= _LARGE_SIDE
        or raster.nbytes * content.plane_count >= CLASSIC_LIMIT
        or (has_long_rows and encoding.compression != "none")
    )


def strip_size(raster: Raster, encoding: Encoding) -> Size:
    if encoding.layout == "imagej" and encoding.compression == "none":
        return raster.size  # ImageJ takes each image of a stack to be one strip.
    fitting = min(max(_STRIP_BYTES // (raster.width * raster.pixel_bytes), 1), _TILE_SIDE)
    rows = 1 << (fitting.bit_length() - 1)
    if encoding.compression == "jpeg":
        if raster.width > _WIDEST_JPEG:
            raise UsageError(
                f"a JPEG strip is at most {_WIDEST_JPEG} pixels wide, and the image has "
                f"{raster.width}. Mend: use --layout tiles."
            )
        rows = max(rows, _JPEG_ROWS)
    return min(rows, raster.height), raster.width


def tile_size(raster: Raster, encoding: Encoding) -> Size:
    side = fitting_side(raster, _TILE_SIDE)
    if encoding.layout == "cog":
        # Validators take a tall level that is as wide as its tiles for one in strips.
        levels = pyramid.level_sizes(raster.size, encoding)
        if any(width == side < height for height, width in levels):
            side += max(side // 4, 16)
        return side, side
    # Only compressed tiles must be written whole.
    is_plain = encoding.compression == "none"
    height, width = (side, side) if is_plain else chunk_size(raster, _TILE_SIDE)
    return min(height, round_up(raster.height, 16)), min(width, round_up(raster.width, 16))
