"""The shape of the pieces that an output is compressed in."""

from flowdip.graph.geometry import Size
from flowdip.graph.types import Image, Raster

_LINE_OF_CHUNKS_BYTES = 2**25
_CHUNK_BYTES = 2**22
_THINNEST, _LONGEST = 16, 1024


def fitting_side(raster: Raster, side: int) -> int:
    """Shorter where there are so many channels that a chunk would be large."""
    while side > _THINNEST and side * side * raster.pixel_bytes > _CHUNK_BYTES:
        side //= 2
    return side


def chunk_size(raster: Raster, side: int) -> Size:
    """Square, unless a whole line of chunks would be large: a pass may have to hold one.

    Images may be made in whole rows, and spectra in whole columns.
    """
    side = fitting_side(raster, side)
    is_by_rows = isinstance(raster, Image)
    line_bytes = raster.pixel_bytes * (raster.width if is_by_rows else raster.height)
    across = side
    while across > _THINNEST and across * line_bytes > _LINE_OF_CHUNKS_BYTES:
        across //= 2
    along = min(side * side // across, _LONGEST)
    return (across, along) if is_by_rows else (along, across)
