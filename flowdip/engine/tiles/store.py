"""The scratch store between a pass of rows and a pass of columns, or the other way round.

In memory its layout is (panel, line, channel, place in the panel). A panel crosses all the lines
that the writer makes, and holds a group of the reader's own. On disk each band of lines is a file
with that layout, so a block is written in one piece, and read in one piece from each band. With one
file for all, the system would make its writers take turns.
"""

import contextlib
import functools
import itertools
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.storage.files import RawFile, create
from flowdip.native.copies import transpose
from flowdip.plan.layout import BLOCK_LINES
from flowdip.plan.plan import SizedPass
from flowdip.plan.steps import Step, Store

_SPARED_BYTES = 2**24

Load = Callable[[Region], Array]
"""Gives a region's pixels as (channel, y, x)."""


class PanelStore(ABC):
    """One plane of one stored raster. Inside, regions are turned so that lines are rows."""

    def __init__(self, step: Step, extent: Region) -> None:
        assert isinstance(step.node, Store)
        self.is_turned, self.thickness = step.node.axis == "y", step.node.panel
        self.extent = self._turned(extent)
        self.dtype, self.channels = step.types[0].dtype, len(step.types[0].channels)
        self.panels = self.panels_of(extent)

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

    @abstractmethod
    def holding(self, region: Region) -> contextlib.AbstractContextManager[Load]:
        """Have a region at hand, to load parts of."""

    def rest(self) -> None:  # noqa: B027
        """Called at the end of each pass that writes or reads it."""

    @abstractmethod
    def discard(self) -> None: ...

    def panels_of(self, region: Region) -> range:
        inside = self._turned(region).moved(0, -self.extent.left)
        return range(inside.left // self.thickness, -(-inside.right // self.thickness))

    def _load(self, data: Array, first_panel: int, first_line: int, region: Region) -> Array:
        top, left, height, width = self._turned(region).moved(-first_line, -self.extent.left)
        panels, skip = self.panels_of(region), left % self.thickness
        across = np.empty((self.channels, len(panels), self.thickness, height), self.dtype)
        held = data[panels.start - first_panel : panels.stop - first_panel, top : top + height]
        transpose(held.transpose(2, 0, 1, 3), across)
        pixels = across.reshape(self.channels, -1, height)[:, skip : skip + width]
        return pixels if self.is_turned else pixels.swapaxes(1, 2)

    def _turned(self, region: Region) -> Region:
        return region.transposed() if self.is_turned else region


class MemoryStore(PanelStore):
    def __init__(self, step: Step, extent: Region) -> None:
        super().__init__(step, extent)
        self.data = np.empty(
            (len(self.panels), self.extent.height, self.channels, self.thickness), self.dtype
        )

    def begin(self, block: Region) -> Array:
        return self.data[:, self._turned(block).within(self.extent)[0]]

    @contextlib.contextmanager
    def holding(self, region: Region) -> Iterator[Load]:
        yield functools.partial(self._load, self.data, 0, self.extent.top)

    def discard(self) -> None:
        del self.data


class FileStore(PanelStore):
    def __init__(self, step: Step, extent: Region, path: Path, pass_: SizedPass) -> None:
        super().__init__(step, extent)
        self.path = path
        self.spares = pass_.planes is None
        """Where the stores of all planes are open at once, their buffers would add up."""
        self._line_bytes = int(self.channels * self.thickness * self.dtype.itemsize)
        """Of one line within one panel."""
        self._spare: list[Array] = []
        """Buffers too large for the allocator to reuse by itself."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare": []}

    def begin(self, block: Region) -> Array:
        return self._take(self.panels, self._turned(block))

    def commit(self, buffer: Array, block: Region) -> None:
        self.path.mkdir(exist_ok=True)
        for band, places in self._places(self.panels, self._turned(block), buffer):
            create(self._file(band), len(self.panels) * band.height * self._line_bytes)
            with RawFile(self._file(band), "r+b") as file:
                for offset, pieces in places:
                    file.write(offset, *pieces)
        self._give_back(buffer)

    @contextlib.contextmanager
    def holding(self, region: Region) -> Iterator[Load]:
        panels, lines = self.panels_of(region), self._turned(region)
        buffer = self._take(panels, lines)
        for band, places in self._places(panels, lines, buffer):
            with RawFile(self._file(band)) as file:
                for offset, pieces in places:
                    file.read_into(offset, *pieces)
        yield functools.partial(self._load, buffer, panels.start, lines.top)
        self._give_back(buffer)

    def release(self, panels: Iterable[int]) -> None:
        """Free the room of these rising panels, which will not be read again."""
        for _, run in itertools.groupby(enumerate(panels), lambda each: each[1] - each[0]):
            first, *rest = (panel for _, panel in run)
            for band in self._bands(self.extent):
                size = band.height * self._line_bytes
                with RawFile(self._file(band), "r+b") as file:
                    file.free(first * size, (1 + len(rest)) * size)

    def rest(self) -> None:
        self._spare.clear()

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _places(self, panels: range, lines: Region, buffer: Array) -> Iterator[tuple[Region, Any]]:
        """For each band, offsets in its file, with the buffer's parts that follow from there."""
        for band in self._bands(lines):
            part, size = band.overlap(lines), band.height * self._line_bytes
            pieces = buffer[:, part.within(lines)[0]]
            if part.height == band.height:
                yield (
                    band,
                    [(panels.start * size, [pieces] if pieces.flags.c_contiguous else pieces)],
                )
            else:
                skipped = (part.top - band.top) * self._line_bytes
                yield band, [(n * size + skipped, [p]) for n, p in zip(panels, pieces, strict=True)]

    def _bands(self, lines: Region) -> Iterator[Region]:
        cell = BLOCK_LINES, self.extent.right
        return lines.aligned(cell).overlap(self.extent).split(cell)

    def _file(self, band: Region) -> Path:
        return self.path / str(band.top)

    def _take(self, panels: range, lines: Region) -> Array:
        shape = len(panels), lines.height, self.channels, self.thickness
        with contextlib.suppress(IndexError):
            if (buffer := self._spare.pop()).shape == shape:
                return buffer
        return np.empty(shape, self.dtype)

    def _give_back(self, buffer: Array) -> None:
        if self.spares and buffer.nbytes > _SPARED_BYTES:
            self._spare.append(buffer)


def make_stores(
    pass_: SizedPass, planes: Iterable[int], scratch: Path | None
) -> dict[tuple[int, int], PanelStore]:
    """The stores that a pass writes: files in the scratch folder or, without one, in memory.

    A pass that has planes of its own gets them for all of those.
    """
    extent, planes = pass_.extent, range(pass_.planes.count) if pass_.planes else planes
    return {
        (step.id, plane): FileStore(step, extent, scratch / f"store-{step.id}-{plane}", pass_)
        if scratch
        else MemoryStore(step, extent)
        for plane in planes
        for step in pass_.stores
    }
