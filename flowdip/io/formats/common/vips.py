"""Streaming through libvips, for the formats whose other codecs work only on whole images."""

import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Source
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.formats.common.guards import install_command, require_extra
from flowdip.io.formats.common.sequential import SequentialReader

LARGEST_WHOLE_BYTES = 2**25
"""Up to this, decoding in one piece takes no more memory than loading libvips and streaming."""
_LIBRARY_BYTES = 40 * 2**20
_BAND_ROWS = 16
_BUFFERED_ROWS = 768
"""What libvips keeps of an image that it works through from top to bottom."""
REMEDY = f"run {install_command('vips')} so that it streams, or {Source.remedy}"


def should_stream(image: Image) -> bool:
    return image.nbytes > LARGEST_WHOLE_BYTES and importlib.util.find_spec("pyvips") is not None


def remedy_for(image: Image) -> str:
    """For a file that is decoded whole, though libvips could stream its kind."""
    return REMEDY if image.nbytes > LARGEST_WHOLE_BYTES else Source.remedy


def streaming_bytes(image: Image) -> int:
    return _LIBRARY_BYTES + _BUFFERED_ROWS * image.width * max(image.pixel_bytes, 3)


def load_pyvips(extra: str = "vips", purpose: str = "streaming it") -> Any:
    return require_extra("pyvips", extra, purpose)


def bands_of(picture: Any, image: Image) -> Iterator[Array]:
    """A libvips image from top to bottom, computed in the calling thread."""
    pyvips = load_pyvips()
    for top in range(0, image.height, _BAND_ROWS):
        height = min(_BAND_ROWS, image.height - top)
        # A region belongs to one thread, and another one may ask for the next band.
        data = pyvips.Region.new(picture).fetch(0, top, image.width, height)
        yield np.frombuffer(data, image.dtype).reshape(height, image.width, -1)


class VipsReader(SequentialReader):
    def __init__(
        self,
        path: Path,
        loader: str,
        image: Image,
        palette: Array | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.loader, self.options = loader, options or {}
        super().__init__(path, image, palette, decoder_bytes=streaming_bytes(image))

    def bands(self) -> Iterator[Array]:
        pyvips, image, colormap = load_pyvips(), self.source.type, self.source.colormap
        assert isinstance(image, Image)
        # From a source, so that libvips neither reads options from the name nor caches the image.
        with self.path.open("rb") as file:
            source = pyvips.Source.new_from_descriptor(file.fileno())
            load = getattr(pyvips.Image, f"{self.loader}_source")
            picture = load(source, access="sequential", fail_on="error", **self.options)
            for band in bands_of(picture, image):
                yield _indices(band, colormap.colors) if colormap else band


def _indices(pixels: Array, palette: Array) -> Array:
    """libvips gives an indexed file's colors, and this finds their entries again."""
    weights = 256 ** np.arange(palette.shape[1], dtype=np.uint32)
    colors, entries = np.unique(palette @ weights, return_index=True)
    found = np.searchsorted(colors, pixels[..., : len(weights)] @ weights)
    indices: Array = entries.astype(np.uint8).take(found, mode="clip")
    return indices
