"""Writers that put plain rows in a file: the output itself, or one to encode it from."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

from flowdip.graph.endpoints import Sink
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.storage.files import RawFile, RawImage, create
from flowdip.io.writer import Writer


class RawWriter(Writer):
    """Writes plain rows, plane after plane, from `offset` on in the file `raw_path`."""

    offset = 0

    @property
    def raw_path(self) -> Path:
        return self.path

    @property
    def raw_bytes(self) -> int:
        return int(self.content.type.nbytes) * self.content.plane_count

    def sink(self) -> Sink:
        return Sink(disk_bytes=self.raw_bytes, ample=(1, self.content.type.width))

    def start(self, path: Path) -> None:
        super().start(path)
        create(self.raw_path, self.offset + self.raw_bytes)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        with RawFile(self.raw_path, "r+b") as file:
            self._rows.write(file, region.moved(plane * self.content.type.height, 0), pixels)

    def written(self, plane: int, region: Region) -> Array:
        with RawFile(self.raw_path) as file:
            return self._rows.read(file, region.moved(plane * self.content.type.height, 0))

    @property
    def _rows(self) -> RawImage:
        raster = self.content.type
        return RawImage(self.offset, raster.width, len(raster.channels), raster.dtype)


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
