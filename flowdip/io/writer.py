"""The interface of writers. Pixels cross it as (y, x, channel), a plane at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, DType
from flowdip.graph.planes import default_plane_dims
from flowdip.graph.types import Origin, Palette, Raster, image_of
from flowdip.io.meaning.rasters import meaning_of
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.topics import Topic
from flowdip.io.outdated import remove_outdated, remove_outdated_places
from flowdip.io.storage.location import Location
from flowdip.io.storage.replacing import replace_file

DEFAULT_QUALITY = 90


@dataclass(frozen=True)
class Encoding:
    """How the user asks for files to be written. A format takes what applies to it."""

    compression: str = "none"
    quality: int | None = None
    pyramid: bool = False
    layout: str | None = None
    """One of the writer's `layouts`. By default it chooses."""
    bits: int | None = None
    """1 to store a mask with one bit for each pixel."""
    workers: int = 1
    """How many threads `finish` may use."""


@dataclass(frozen=True)
class Content:
    """What is to be written."""

    type: Any
    planes: tuple[int, ...] = ()
    palette: Palette | None = None
    """If there is one, the pixels are indices into it."""
    has_hole_mask: bool = False
    """Whether a mask of its holes comes beside the pixels, through `Writer.hole_writer`."""
    stack: Origin | None = None
    """That of the source that gave it its planes, which may not be the one that placed it."""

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
        given = (self.stack or image_of(self.type).origin).plane_dims
        return given if len(given) == len(self.planes) else default_plane_dims(len(self.planes))

    @property
    def meaning(self) -> Meaning:
        """All that a file should say of the pixels. A profile describes the palette, if any."""
        meaning = meaning_of(self.type).but(plane_dims=self.plane_dims)
        if not self.palette:
            return meaning
        colors = self.palette.image
        icc = meaning_of(colors).icc if colors.space == "rgb" else None
        return meaning.but(icc=icc, color_table=None)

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
    layouts: ClassVar[tuple[str, ...]] = ()
    """The values of `--layout` that it has."""
    keeps: ClassVar[frozenset[Topic]] = frozenset()
    """What the format can say of its pixels. The user is warned if anything else is left out."""
    keeping_more: str = "write a .tif or .zarr file, where that matters"
    """The mend in that warning."""

    def __init__(self, content: Content, encoding: Encoding) -> None:
        """Touches no file. It raises UsageError if the encoding does not suit the content."""
        self.content = content
        self.encoding = encoding
        self.path = Path()

    @classmethod
    def capabilities_for(cls, encoding: Encoding) -> Capabilities:
        """What the format can hold when it is written in this way."""
        return cls.capabilities

    def kept(self) -> frozenset[Topic]:
        """`keeps`, unless that depends on the content or the encoding."""
        return self.keeps

    def hole_writer(self) -> "Writer":
        """If the content has a mask of holes, what takes that. Only `sink` and `write` are used."""
        raise NotImplementedError

    @abstractmethod
    def sink(self) -> Sink: ...

    def expect(self, block: Size) -> object:
        """Learn the grid that regions will come in, and tell what its working files owe to that."""
        return None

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

    def others_in(self, store: Location, names: Iterable[str]) -> list[str]:
        """Of a format that is a folder: which members of an old one are to stay."""
        return []

    def publish(self, path: Path) -> None:
        """Put the finished file in its place, in one step."""
        is_replacing = path.exists()
        replace_file(self.path, path)
        if not isinstance(self.content.type, Raster):
            return
        meaning = self.content.meaning
        remove_outdated(path, meaning, holds_place=Topic.TRANSFORM in self.kept())
        if is_replacing:
            remove_outdated_places(path, meaning)
