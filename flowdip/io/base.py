"""The reader and writer interfaces. Pixels cross them as (y, x, channel), a plane at a time."""

import math
import shutil
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from flowdip.errors import FlowdipError, InputError, UsageError
from flowdip.graph.endpoints import Capabilities, Sink, Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, DType
from flowdip.graph.types import Palette
from flowdip.io.meaning.metadata import default_plane_dims, image_of
from flowdip.io.storage.cache import ChunkCache

DEFAULT_QUALITY = 90


class Reader(ABC):
    """Made from a header alone. It can be pickled, and read from several threads at once."""

    format = ""
    orientation = 1
    """How the stored pixels are to be turned, as EXIF numbers it. `open_source` sees to that."""
    scratch: Path | None = None
    """Where decoded pixels may be put aside. By default, in the system's temporary folder."""

    def __init__(self, name: str, source: Source, **storage: Any) -> None:
        self.name = name
        self.storage = storage
        """How the file keeps its pixels, for people to read."""
        self.source = source
        self.cache = ChunkCache()

    def read(self, plane: int, region: Region) -> Array:
        """The pixels of a region. Planes count in C order. The result must not be changed."""
        try:
            return self._assemble(plane, region) if self.source.chunk else self.load(plane, region)
        except (FlowdipError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{self.name} cannot be read: {error}") from error

    @abstractmethod
    def load(self, plane: int, region: Region) -> Array:
        """Read a region from the file. If the source has chunks, the region is one of them."""

    def _assemble(self, plane: int, region: Region) -> Array:
        raster, size = self.source.type, self.source.chunk
        assert size is not None
        chunks = list(region.aligned(size).overlap(raster.bounds).split(size))

        def decoded(chunk: Region) -> Array:
            return self.cache.get((plane, chunk), lambda: self.load(plane, chunk))

        if len(chunks) == 1:
            return decoded(chunks[0])[region.within(chunks[0])]
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        for chunk in chunks:
            part = chunk.overlap(region)
            pixels[part.within(region)] = decoded(chunk)[part.within(chunk)]
        return pixels


@dataclass(frozen=True)
class Encoding:
    """How the user asks for files to be written. A format takes what applies to it."""

    compression: str = "none"
    quality: int | None = None
    pyramid: bool = False
    workers: int = 1
    """How many threads `finish` may use."""


@dataclass(frozen=True)
class Content:
    """What is to be written."""

    type: Any
    planes: tuple[int, ...] = ()
    palette: Palette | None = None
    """If there is one, the pixels are indices into it."""

    @property
    def plane_count(self) -> int:
        return math.prod(self.planes)

    @property
    def stored_dtype(self) -> DType:
        """In a file, a mask is 0 and 255."""
        return np.dtype(np.uint8 if self.type.dtype.kind == "b" else self.type.dtype)

    @property
    def plane_dims(self) -> tuple[str, ...]:
        """The names of the leading axes."""
        given = image_of(self.type).origin.plane_dims
        return given if len(given) == len(self.planes) else default_plane_dims(len(self.planes))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array which users see: a single channel gets no axis."""
        channels = len(self.type.channels)
        return (*self.planes, *self.type.size, *([channels] if channels > 1 else []))


def as_stored(pixels: Array) -> Array:
    return pixels * np.uint8(255) if pixels.dtype.kind == "b" else pixels


class Writer(ABC):
    """Builds one file in a folder of its own. It can be pickled, and written to from anywhere."""

    capabilities: ClassVar[Capabilities]

    def __init__(self, content: Content, encoding: Encoding) -> None:
        """Touches no file. It raises UsageError if the encoding does not suit the content."""
        self.content = content
        self.encoding = encoding
        self.path = Path()

    @abstractmethod
    def sink(self) -> Sink: ...

    def start(self, path: Path) -> None:
        """Prepare to build the file at `path`. Temporary files may go beside it.

        A resumed run calls this again on what a killed one left, and that must stay as it is.
        """
        self.path = path

    def buffer(self, plane: int, region: Region) -> Array:
        """The array in which to put together what `write` will get."""
        raster = self.content.type
        return np.empty((*region.size, len(raster.channels)), raster.dtype)

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        """Store whole granules. Writing the same ones again does no harm."""
        raise NotImplementedError

    def finish(self, values: list[Any]) -> None:  # noqa: B027
        """Complete the file. `values` has each plane's palette or value, if there are any."""

    def check_destination(self, path: Path) -> None:
        """Refuse, before any work, to replace what should not be."""
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is there, and is not a file. Mend: choose another name.")

    def publish(self, path: Path) -> None:
        """Put the finished file in its place, in one step."""
        if path.exists():
            shutil.copymode(path, self.path)
        self.path.replace(path)
