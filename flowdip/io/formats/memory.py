"""Results in this process's memory: NumPy arrays, and the chunks of lazy ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Table
from flowdip.io.formats.tables import data_frame
from flowdip.io.meaning.topics import Topic
from flowdip.io.writer import Content, Encoding, Writer


class ArrayWriter(Writer):
    """Collects a result. One whose holes travel beside it becomes a masked array."""

    capabilities = Capabilities("an array", values=True, masks=True, hole_masks="stacks")
    keeps = frozenset(Topic)  # Whoever asks for a bare array knows that it says nothing of itself.

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self.result: Any = None
        self.holes: ArrayWriter | None = None
        self.only: int | None = None

    def keep_only(self, plane: int) -> None:
        if plane >= (count := self.content.plane_count):
            raise UsageError(f"there is no plane {plane}. Mend: give one under {count}.")
        self.content, self.only = replace(self.content, planes=()), plane

    def hole_writer(self) -> Writer:
        self.holes = ArrayWriter(Content(self.content.type.mask(), self.content.planes), Encoding())
        return self.holes

    def sink(self) -> Sink:
        return Sink()

    def allocate(self) -> None:
        self.result = np.empty(self.content.shape, self.content.type.dtype)

    def buffer(self, plane: int, region: Region) -> Array:
        if self.result is None or self.only not in (None, plane):
            return super().buffer(plane, region)
        planes: Array = self.result.reshape(self.content.plane_count, *self.content.type.size, -1)
        return planes[(plane - (self.only or 0), *region.slices)]

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        """They are in their place already."""

    def finish(self, values: list[Any]) -> None:
        if isinstance(self.content.type, Table):
            self.result = data_frame(values, self.content)
        elif values:
            self.result = stacked(values, self.content) if self.content.planes else values[0]

    def collected(self) -> Any:
        if self.holes is None:
            return self.result
        holes, channels = self.holes.result, len(self.content.type.channels)
        holes = holes if channels == 1 else np.repeat(holes[..., np.newaxis], channels, axis=-1)
        return np.ma.MaskedArray(self.result, holes)


class ChunkWriter(ArrayWriter):
    """Gives a lazy DataArray's chunks their buffers."""

    capabilities = replace(ArrayWriter.capabilities, name="a DataArray", hole_masks="none")
    keeping_more = "put Cast(dtype='float32') last, to get NaN at them"


def stacked(values: list[Any], content: Content) -> Array:
    """Each plane's value, in an array whose leading axes are the planes."""
    if content.type.shape is not None:
        return np.array(values, content.type.dtype).reshape(content.planes + content.type.shape)
    objects = np.empty(len(values), object)
    for index, value in enumerate(values):
        is_table = isinstance(content.type, Table)
        objects[index] = data_frame([value], Content(content.type)) if is_table else value
    return objects.reshape(content.planes)
