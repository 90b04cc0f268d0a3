"""Readers of the formats that are decoded in one piece."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.reader import Reader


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
