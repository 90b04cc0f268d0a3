"""Showing a file upright, as its EXIF or TIFF orientation asks."""

from dataclasses import replace
from typing import Any

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.base import Reader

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
    is_turned = reader.orientation in _TURNS and isinstance(reader.source.type, Image)
    return _Turned(reader) if is_turned else reader


class _Turned(Reader):
    def __init__(self, stored: Reader) -> None:
        self.stored, source = stored, stored.source
        self.flips_y, self.flips_x, self.swaps = _TURNS[stored.orientation]
        if self.swaps:
            colormap, chunk = source.colormap, source.chunk
            source = replace(
                source,
                type=_transposed(source.type),
                colormap=colormap and replace(colormap, image=_transposed(colormap.image)),
                chunk=chunk and (chunk[1], chunk[0]),
            )
        super().__init__(stored.name, source, **stored.storage, orientation=stored.orientation)
        self.cache = stored.cache

    def read(self, plane: int, region: Region) -> Array:
        return self.load(plane, region)  # The stored reader keeps the chunks.

    def load(self, plane: int, region: Region) -> Array:
        top, left, height, width = region.transposed() if self.swaps else region
        whole = self.stored.source.type
        top = whole.height - top - height if self.flips_y else top
        left = whole.width - left - width if self.flips_x else left
        self.stored.scratch = self.scratch
        pixels = self.stored.read(plane, Region(top, left, height, width))
        pixels = pixels[:: -1 if self.flips_y else 1, :: -1 if self.flips_x else 1]
        return (pixels.swapaxes(0, 1) if self.swaps else pixels).copy()


def _transposed(image: Any) -> Any:
    metadata = dict(image.origin.metadata)
    if "pixel_size" in metadata:
        metadata["pixel_size"] = metadata["pixel_size"][::-1]
    origin = replace(image.origin, metadata=metadata)
    return image.but(height=image.width, width=image.height, origin=origin)
