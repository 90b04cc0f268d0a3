"""What the formats have in common that are decoded and encoded in one piece."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from flowdip.graph.endpoints import Sink, Source
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.attributes import interpret
from flowdip.io.base import Reader
from flowdip.io.metadata import image_of
from flowdip.io.npy import RawWriter
from flowdip.io.palettes import colormap_of


def image_type(size: Size, count: int, dtype: DTypeLike = np.uint8, /, **attributes: Any) -> Image:
    """By default gray or RGB, and a channel beyond those is alpha."""
    attributes.setdefault("space", "gray" if count < 3 else "rgb")
    return image_of(interpret(size, count, np.dtype(dtype), attributes))


class WholeReader(Reader):
    copies: ClassVar[float] = 0
    """What the decoder holds beside the file and the result, in multiples of the result."""

    def __init__(
        self,
        path: Path,
        image: Image,
        palette: Array | None = None,
        *,
        planes: tuple[int, ...] = (),
        extra_bytes: int = 0,
        remedy: str = Source.remedy,
    ) -> None:
        self.path = path
        colormap = None if palette is None else colormap_of(palette, image)
        decode_bytes = path.stat().st_size + int(self.copies * image.nbytes) + extra_bytes
        source = Source(image, planes, colormap, image.size, decode_bytes, remedy=remedy)
        super().__init__(str(path), source)

    @abstractmethod
    def decode(self, plane: int) -> Array: ...

    def load(self, plane: int, region: Region) -> Array:
        raster = self.source.type
        pixels = self.decode(plane).astype(raster.dtype, copy=False)
        return pixels.reshape(*raster.size, len(raster.channels))


class GatheringWriter(RawWriter):
    """Gathers the pixels in a plain file, so that they take memory only after the passes."""

    @property
    def raw_path(self) -> Path:
        return self.path.with_name("pixels")


class WholeWriter(GatheringWriter):
    def encoder_bytes_per_pixel(self) -> int:
        """What the encoder holds beside the pixels and the encoded file."""
        return 4

    @abstractmethod
    def encode(self, pixels: Array, palette: Array | None) -> None:
        """Write the file at `self.path`. One channel has no axis."""

    def sink(self) -> Sink:
        encoder_bytes = self.encoder_bytes_per_pixel() * self.content.type.bounds.area
        return Sink(finish_bytes=2 * self.raw_bytes + encoder_bytes, disk_bytes=2 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        pixels = self.written(0, self.content.type.bounds)
        shape = self.content.shape[len(self.content.planes) :]
        self.encode(pixels.reshape(shape), values[0] if values else None)
