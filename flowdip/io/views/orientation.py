"""Showing a file upright, as its EXIF or TIFF orientation asks."""

from dataclasses import replace
from typing import Any

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.reader import Reader
from flowdip.io.views.view import View

_TURNS = {
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}
"""Whether the stored rows are reversed, whether the columns are, and whether they then swap."""


def upright(reader: Reader) -> Reader:
    """Maps are not turned, as GDAL has it."""
    image = reader.source.type
    if reader.orientation not in _TURNS or not isinstance(image, Image) or image.origin.grid:
        return reader
    turned = _Turned(reader, reader.orientation)
    turned.holes = reader.holes and _Turned(reader.holes, reader.orientation)
    return turned


class _Turned(View):
    def __init__(self, stored: Reader, orientation: int) -> None:
        source = stored.source
        self.flips_y, self.flips_x, self.swaps = _TURNS[orientation]
        if self.swaps:
            colormap, chunk = source.colormap, source.chunk
            source = replace(
                source,
                type=_transposed(source.type),
                colormap=colormap and replace(colormap, image=_transposed(colormap.image)),
                chunk=chunk and (chunk[1], chunk[0]),
            )
        super().__init__(stored, source)
        top, left, bottom, right = stored.shortfall
        top, bottom = (bottom, top) if self.flips_y else (top, bottom)
        left, right = (right, left) if self.flips_x else (left, right)
        self.shortfall = (left, top, right, bottom) if self.swaps else (top, left, bottom, right)
        self.storage["orientation"] = orientation

    def load(self, plane: int, region: Region) -> Array:
        top, left, height, width = region.transposed() if self.swaps else region
        whole = self.stored.source.type
        top = whole.height - top - height if self.flips_y else top
        left = whole.width - left - width if self.flips_x else left
        pixels = super().load(plane, Region(top, left, height, width))
        pixels = pixels[:: -1 if self.flips_y else 1, :: -1 if self.flips_x else 1]
        return (pixels.swapaxes(0, 1) if self.swaps else pixels).copy()


def _transposed(image: Any) -> Any:
    metadata = dict(image.origin.metadata)
    metadata |= {key: metadata[key][::-1] for key in ("pixel_size", "dpi") if key in metadata}
    origin = replace(image.origin, metadata=metadata)
    return image.but(height=image.width, width=image.height, origin=origin)
