"""What the formats have in common that are decoded and encoded in one piece."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Colormap, Sink, Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.base import Reader
from flowdip.io.npy import RawWriter


class WholeReader(Reader):
    def __init__(self, path: Path, image: Image, colormap: Colormap | None = None) -> None:
        self.path = path
        # The file's bytes, and the decoder's own copy, which may have four bytes a pixel.
        decode_bytes = path.stat().st_size + max(image.nbytes, 4 * image.bounds.area)
        super().__init__(str(path), Source(image, (), colormap, image.size, decode_bytes))

    @abstractmethod
    def decode(self) -> Array: ...

    def load(self, plane: int, region: Region) -> Array:
        raster = self.source.type
        pixels = self.decode().astype(raster.dtype, copy=False)
        return pixels.reshape(*raster.size, len(raster.channels))


class WholeWriter(RawWriter):
    """Gathers the pixels in a plain file, so that they take memory only after the passes."""

    @property
    def raw_path(self) -> Path:
        return self.path.with_name("pixels")

    @abstractmethod
    def encode(self, pixels: Array, palette: Array | None) -> None:
        """Write the file at `self.path`."""

    def sink(self) -> Sink:
        return Sink(finish_bytes=3 * self.raw_bytes, disk_bytes=2 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        pixels = np.fromfile(self.raw_path, self.content.type.dtype)
        shape = self.content.shape[len(self.content.planes) :]
        self.encode(pixels.reshape(shape), values[0] if values else None)


def colormap_of(colors: Array, indices: Image, white: float | None = None) -> Colormap:
    """A file's palette, with one row of RGB or RGBA for each index."""
    return Colormap(colors, Image.plain(indices.size, colors.shape[1], colors.dtype, white=white))


def as_rgb(palette: Array) -> Array:
    """A palette as rows of RGB or RGBA, also if it is of grays."""
    if palette.shape[1] > 2:
        return palette
    return np.hstack([palette[:, :1], palette[:, :1], palette])
