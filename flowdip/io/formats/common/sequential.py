"""Files that can be decoded only from their start, and are too large to hold."""

import math
import os
import tempfile
import threading
import weakref
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flowdip.errors import FlowdipError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.palettes import colormap_of
from flowdip.io.reader import Reader
from flowdip.io.storage.files import RawFile, RawImage

_OF_ONE_PROCESS = ("_lock", "_spill", "_bands", "_rows", "_process", "_inherited")


class SequentialReader(Reader):
    """Decodes once, as far as has been asked for, into a temporary file that has no name."""

    def __init__(
        self,
        path: Path,
        image: Image,
        palette: Array | None = None,
        *,
        planes: tuple[int, ...] = (),
        decoder_bytes: int,
    ) -> None:
        self.path = path
        colormap = None if palette is None else colormap_of(palette, image)
        spill_bytes = image.nbytes * math.prod(planes)
        source = Source(image, planes, colormap, None, decoder_bytes, spill_bytes)
        super().__init__(str(path), source)
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OF_ONE_PROCESS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock = threading.Lock()
        self._spill: RawFile | None = None
        self._bands: Iterator[Array] | None = None
        self._rows, self._process = 0, os.getpid()

    @abstractmethod
    def bands(self) -> Iterator[Array]:
        """All rows from the top, plane after plane, some at a time."""

    def load(self, plane: int, region: Region) -> Array:
        if self._process != os.getpid():  # A forked process would share the decoder's position.
            self.__setstate__({"_inherited": self._bands})
        raster = self.source.type
        rows = RawImage(0, raster.width, len(raster.channels), raster.dtype)
        region = region.moved(plane * raster.height, 0)
        with self._lock:
            try:
                return rows.read(self._spilled(rows, region.bottom), region)
            except BaseException:
                self._bands = None  # A failed decoder is spent, so the next reader starts anew.
                raise

    def _spilled(self, rows: RawImage, bottom: int) -> RawFile:
        if self._spill is None:
            file = tempfile.TemporaryFile(buffering=0, dir=self.scratch)  # noqa: SIM115
            weakref.finalize(self, file.close)
            self._spill = RawFile(file)
        if self._bands is None:
            self._bands, self._rows = self.bands(), 0
        while self._rows < bottom:
            if (band := next(self._bands, None)) is None:
                raise EOFError("it is cut short")
            try:
                rows.write(self._spill, Region(self._rows, 0, len(band), rows.width), band)
            except OSError as error:
                raise FlowdipError(
                    f"the scratch folder cannot take the pixels of {self.name}: {error.strerror}"
                ) from error
            self._rows += len(band)
        if self._rows == self.source.type.height * math.prod(self.source.planes):
            self._bands = iter(())  # That frees the decoder.
        return self._spill
