"""The scratch store between a pass of rows and a pass of columns, or the other way round.

Its layout is (panel, line, channel, place in the panel). A panel crosses all the lines that the
writer makes. So the writer stores a block of lines with one write to each panel, and the reader
gets a group of its own lines with a single read.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.engine.copying import transpose
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.raw import RawFile, create
from flowdip.plan.steps import Step, Store

_SPARED_BYTES = 2**24


class PanelStore(ABC):
    """One plane of one stored raster. Inside, regions are turned so that lines are rows."""

    def __init__(self, step: Step, extent: Region) -> None:
        assert isinstance(step.node, Store)
        self.is_turned, self.thickness = step.node.axis == "y", step.node.panel
        self.extent = self._turned(extent)
        self.dtype, channels = step.types[0].dtype, len(step.types[0].channels)
        self.shape = (
            -(-self.extent.width // self.thickness),
            self.extent.height,
            channels,
            self.thickness,
        )

    @abstractmethod
    def begin(self, block: Region) -> Array:
        """The buffer to `put` a block's tiles in."""

    def put(self, buffer: Array, block: Region, tile: Region, pixels: Array) -> None:
        lines = self._turned(tile).within(self._turned(block))[0]
        pixels = pixels.swapaxes(1, 2) if self.is_turned else pixels
        whole, rest = divmod(self.extent.width, self.thickness)
        body = pixels[..., : whole * self.thickness].reshape(
            *pixels.shape[:2], whole, self.thickness
        )
        target = buffer[:whole, lines]
        if whole and body.strides[-1] == body.itemsize:
            # As single items, since NumPy's inner loop would otherwise be only a panel thick.
            item = np.dtype((np.void, self.thickness * self.dtype.itemsize))
            body, target = body.view(item), target.view(item)
        target[...] = body.transpose(2, 1, 0, 3)
        if rest:
            buffer[whole, lines, :, :rest] = pixels[..., -rest:].swapaxes(0, 1)

    def commit(self, buffer: Array, block: Region) -> None:  # noqa: B027
        """Called once all of the block's tiles are put."""

    def rest(self) -> None:  # noqa: B027
        """Called once all blocks are committed."""

    def read(self, region: Region) -> Array:
        """The pixels as (channel, y, x)."""
        top, left, height, width = self._turned(region).moved(-self.extent.top, -self.extent.left)
        panels, skip = self._panels(self.panels_of(region), top, height), left % self.thickness
        across = np.empty((self.shape[2], len(panels), self.thickness, height), self.dtype)
        for panel, channel in np.ndindex(len(panels), len(across)):
            transpose(panels[panel, :, channel], across[channel, panel])
        pixels = across.reshape(len(across), -1, height)[:, skip : skip + width]
        return pixels if self.is_turned else pixels.swapaxes(1, 2)

    def panels_of(self, region: Region) -> range:
        inside = self._turned(region).moved(0, -self.extent.left)
        return range(inside.left // self.thickness, -(-inside.right // self.thickness))

    @abstractmethod
    def discard(self) -> None: ...

    @abstractmethod
    def _panels(self, panels: range, first_line: int, lines: int) -> Array: ...

    def _turned(self, region: Region) -> Region:
        return region.transposed() if self.is_turned else region


class MemoryStore(PanelStore):
    def __init__(self, step: Step, extent: Region) -> None:
        super().__init__(step, extent)
        self.data = np.empty(self.shape, self.dtype)

    def begin(self, block: Region) -> Array:
        return self.data[:, self._turned(block).within(self.extent)[0]]

    def discard(self) -> None:
        del self.data

    def _panels(self, panels: range, first_line: int, lines: int) -> Array:
        return self.data[panels.start : panels.stop, first_line : first_line + lines]


class FileStore(PanelStore):
    def __init__(self, step: Step, extent: Region, path: Path) -> None:
        super().__init__(step, extent)
        self.path = path
        self._spare: list[Array] = []
        """Buffers too large for the allocator to reuse by itself."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare": []}

    def begin(self, block: Region) -> Array:
        shape = (self.shape[0], self._turned(block).height, *self.shape[2:])
        with contextlib.suppress(IndexError):
            if (buffer := self._spare.pop()).shape == shape:
                return buffer
        return np.empty(shape, self.dtype)

    def commit(self, buffer: Array, block: Region) -> None:
        create(self.path, self._offset(self.shape[0], 0))
        first_line = self._turned(block).top - self.extent.top
        with RawFile(self.path, "r+b") as file:
            for panel, piece in enumerate(buffer):
                file.write(self._offset(panel, first_line), piece)
        if buffer.nbytes > _SPARED_BYTES:
            self._spare.append(buffer)

    def rest(self) -> None:
        self._spare.clear()

    def release(self, panels: Iterable[int]) -> None:
        """Free the room of panels that will not be read again, if the file system can."""
        with RawFile(self.path, "r+b") as file:
            for panel in panels:
                file.free(self._offset(panel, 0), self._offset(1, 0))

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def _panels(self, panels: range, first_line: int, lines: int) -> Array:
        pieces = np.empty((len(panels), lines, *self.shape[2:]), self.dtype)
        with RawFile(self.path) as file:
            for panel, piece in zip(panels, pieces, strict=True):
                file.read_into(self._offset(panel, first_line), piece)
        return pieces

    def _offset(self, panel: int, line: int) -> int:
        _, lines, channels, thickness = self.shape
        return int((panel * lines + line) * channels * thickness * self.dtype.itemsize)
