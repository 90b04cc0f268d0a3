"""SVG, drawn by librsvg through libvips at the drawing's own size."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flowdip.graph.numbers import Array
from flowdip.graph.types import image_of
from flowdip.io.formats.common import vips
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.meaning.rasters import image_type

_RENDERED_ROWS = 2000
"""libvips draws squares of this side, and keeps two rows of them."""


class SvgReader(SequentialReader):
    def __init__(self, path: Path) -> None:
        drawing = _drawing(path)
        image = image_type((drawing.height, drawing.width), 4)
        drawn_bytes = min(image.nbytes, 3 * _RENDERED_ROWS * image.width * image.pixel_bytes)
        tree_bytes = 32 * path.stat().st_size
        decoder_bytes = vips.streaming_bytes(image) + drawn_bytes + tree_bytes
        super().__init__(path, image, decoder_bytes=decoder_bytes)

    def bands(self) -> Iterator[Array]:
        return vips.bands_of(_drawing(self.path), image_of(self.source.type))


def _drawing(path: Path) -> Any:
    # From memory, so that the drawing has no folder from which to pull in other files.
    return vips.load_pyvips("svg", "SVG").Image.svgload_buffer(path.read_bytes())
