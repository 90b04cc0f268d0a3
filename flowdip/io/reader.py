"""The interface of readers. Pixels cross it as (y, x, channel), a plane at a time."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flowdip.errors import FlowdipError, InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Placement, Region
from flowdip.graph.numbers import Array
from flowdip.io.storage.cache import ChunkCache
from flowdip.io.storage.location import Location

if TYPE_CHECKING:
    from flowdip.io.levels import Levels


class Reader(ABC):
    """Made from a header alone. It can be pickled, and read from several threads at once."""

    format = ""
    orientation = 1
    """How the stored pixels are to be turned, as EXIF numbers it. `open_source` sees to that."""
    placement = Placement()
    """Where the pixels lie on the file's full image, if they are a reduced level of it."""
    shortfall: tuple[float, float, float, float] = (0, 0, 0, 0)
    """The share of a pixel by which a level ends short of the top, left, bottom and right edge."""
    levels: "Levels | None" = None
    """How to open its reduced levels. `open_source` sees to that."""
    holes: "Reader | None" = None
    """If the file keeps its holes beside the pixels, the reader of a mask that is true at them."""
    scratch: Path | None = None
    """Where decoded pixels may be put aside. By default, in the system's temporary folder."""

    def __init__(self, name: str, source: Source, **storage: Any) -> None:
        self.name = name
        self.storage = storage
        """How the file keeps its pixels, for people to read."""
        self.source = source
        self.cache = ChunkCache()
        self._token = object()  # Several readers may share a cache.
        self.choices: dict[str, str] = {}
        """Those that it was opened with."""
        self.files: list[Location] = []
        """All that it reads from. A reader adds those beyond the one that it was opened on."""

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

    @contextlib.contextmanager
    def loading(self, plane: int, chunks: Sequence[Region]) -> Iterator[Callable[[Region], Array]]:
        """Yield a function that loads a chunk. A reader may fetch those named here together."""
        yield functools.partial(self.load, plane)

    def _assemble(self, plane: int, region: Region) -> Array:
        raster, size = self.source.type, self.source.chunk
        assert size is not None
        chunks = list(region.aligned(size).overlap(raster.bounds).split(size))
        if len(chunks) == 1:
            [only] = chunks
            whole = self.cache.get((self._token, plane, only), lambda: self.load(plane, only))
            return whole[region.within(only)]
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        missing = [chunk for chunk in chunks if (self._token, plane, chunk) not in self.cache]
        with self.loading(plane, missing) as load:
            for chunk in self.cache.without_waiting(chunks, lambda c: (self._token, plane, c)):
                whole = self.cache.get((self._token, plane, chunk), functools.partial(load, chunk))
                part = chunk.overlap(region)
                pixels[part.within(region)] = whole[part.within(chunk)]
        # Later regions lie below or beside this one, and reach into it by a halo.
        top, left, height, width = region
        passed = Region(top, left + size[1] + 1, height - size[0] - 1, width - 2 * size[1] - 2)
        self.cache.demote(
            (self._token, plane, c) for c in chunks if passed.contains(c.overlap(region))
        )
        return pixels
