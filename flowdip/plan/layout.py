"""Sizing one pass to its memory.

A tile is what goes through the steps at once, and is meant to stay in cache. A block is a group of
tiles that is read and written at once, and is meant to make that cheap.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from flowdip.graph.endpoints import Sink, Source
from flowdip.graph.geometry import Region, Size, round_up
from flowdip.graph.kinds import Across, Lines, Reduce
from flowdip.plan.passes import Pass
from flowdip.plan.stacks import is_pooled, window_bytes
from flowdip.plan.steps import Leaf, Read, Step
from flowdip.plan.stitching import Render
from flowdip.plan.trace import Visit, peak_bytes, result_bytes

_TILE = (512, 1024)
"""Smaller ones fit the cache better, but threads then lose more by waiting for the GIL."""
_STRIP_PIXELS = 2**17
_BAND_PIXELS, _FEWEST_ROWS = 2**21, 128
"""Where blocks are to span the image, tiles are flatter, so that those stay small."""
_SMALLEST_SHARED_TILE = 64
"""Rather than share the memory among tiles that are smaller than this, fewer workers are used."""
_TOLERABLE_WASTE = 1.4
"""Tiles grow while their halos make the work this much larger."""
BLOCK_LINES = 256
_BLOCK_PIXELS = 2**22
_BLOCKS_PER_WORKER = 4
_MOST_DRAWN = 2**25
"""The pixels behind one block of a reduced image. A run is told of, and stops, between blocks."""
_SLACK = 1.25
"""For what the allocator holds on to, and for tiles that need more than the sampled ones."""


@dataclass(frozen=True)
class Budget:
    memory: int
    taken: int
    """What the interpreter and its libraries have of it."""
    workers: int
    tile: int | None = None
    processes: int = 1
    """How many have this much memory and this many workers each."""


@dataclass(frozen=True)
class Layout:
    tile: Size
    block: Size
    workers: int
    tile_bytes: int
    """A tile that turns out to need more is halved."""
    read_ahead: Size
    """The part of a block that is read at once."""
    read_bytes: int
    """A part whose sources and stores turn out to need more reads them tile by tile."""
    cache_bytes: int
    """For the decoded chunks of each source."""
    total_bytes: int


@dataclass(frozen=True)
class Sizer:
    pass_: Pass
    steps: list[Step]
    sources: Mapping[str, Source]
    sinks: Mapping[str, Sink]
    planes: int
    """How many planes are worked on at once."""
    budget: Budget
    batch: int = 1
    """How many planes one task takes its blocks through."""

    def layout(self, memory: int) -> Layout:
        """The best layout within `memory` or, if there is none, the smallest."""
        tried = []
        for layout in self._candidates(memory, self.budget.workers):
            if layout.total_bytes <= memory:
                return layout
            tried.append(layout)
        return min(tried, key=lambda layout: layout.total_bytes)

    def _candidates(self, memory: int, most_workers: int) -> Iterator[Layout]:
        """Layouts from the fastest to the most frugal."""
        if self.pass_.is_ordered:
            most_workers = min(most_workers, self.planes)
        tiles, bytes_of = list(self._tiles()), functools.cache(self._tile_bytes)
        for wanted in _ever_fewer(most_workers):
            for tile in tiles:
                tile_bytes = bytes_of(tile)
                is_cramped = max(tile) < _SMALLEST_SHARED_TILE and tile != tiles[0]
                if wanted > 1 and (is_cramped or wanted * tile_bytes > memory):
                    continue
                for block in self._blocks(tile, wanted * self.budget.processes):
                    yield self._priced(tile, tile_bytes, block, wanted, memory)

    def _tiles(self) -> Iterator[Size]:
        """The preferred tile, and then ever smaller ones."""
        tile = self._first_tile()
        whole = self._work(self.pass_.extent)
        while (
            not self.budget.tile and (work := self._typical_work(tile)) > _TOLERABLE_WASTE * whole
        ):
            larger = self._clamped(2 * tile[0], 2 * tile[1])
            if self._typical_work(larger) > 0.9 * work:
                break
            tile = larger
        while True:
            yield tile
            height, width = tile
            if self.pass_.flow == "x" or (self.pass_.flow is None and height >= width):
                tile = self._clamped(height // 2, width)
            else:
                tile = self._clamped(height, width // 2)
            if self.budget.tile or tile == (height, width):
                return

    def _first_tile(self) -> Size:
        if self.budget.tile:
            return self._clamped(self.budget.tile, self.budget.tile)
        if self.pass_.flow is None:
            height, width = self.pass_.extent.size
            area = _TILE[0] * _TILE[1]
            rows = _TILE[0]
            amples = (self.sinks[name].ample for name in self.pass_.outputs)
            if any(ample and ample[1] >= width for ample in amples):
                rows = min(max(_power_of_two(_BAND_PIXELS // width), _FEWEST_ROWS), rows)
            # A sliver of an image gets tiles that are longer the other way.
            return self._clamped(
                max(rows, _power_of_two(area // width)),
                max(area // rows, _power_of_two(area // height)),
            )
        length = self.pass_.extent.width if self.pass_.flow == "x" else self.pass_.extent.height
        bands = (step.node.rows for step in self.pass_.steps if isinstance(step.node, Render))
        lines = max([_power_of_two(_STRIP_PIXELS // length), *bands])
        return self._clamped(lines, lines)

    def _clamped(self, height: int, width: int) -> Size:
        """The nearest size that this pass can use. Lines come whole, and in whole groups."""
        extent, flow = self.pass_.extent, self.pass_.flow
        group = self._line_group()
        height = extent.bottom if flow == "y" else round_up(max(height, 1), group)
        width = extent.right if flow == "x" else round_up(max(width, 1), group)
        return min(height, extent.bottom), min(width, extent.right)

    def _line_group(self) -> int:
        cells = (
            node.cell(step.site(step.types[0].bounds))[node.axis == "y"]
            for step in self.pass_.steps
            if isinstance(node := step.node.wrapped(), Lines)
        )
        return _power_of_two(max([self.pass_.band_rows, *cells])) if self.pass_.flow else 1

    def _blocks(self, tile: Size, workers: int) -> Iterator[Size]:
        """Blocks for this tile that keep the workers busy, from the largest to the smallest."""
        extent = self.pass_.extent
        sinks = [self.sinks[name] for name in self.pass_.outputs]
        granules = [(self.pass_.band_rows, 1), *(sink.granule for sink in sinks)]
        if self.budget.tile:
            yield _least_block(tile, granules)
            return
        if ample := [sink.ample for sink in sinks if sink.ample]:
            for block in self._shrinking(_least_block(tile, granules + ample), workers):
                count = math.prod(extent.grid(block)) * self.planes
                if (
                    count >= min(2 * workers, math.prod(extent.grid(tile)) * self.planes)
                    or workers == 1
                ):
                    yield block
        yield from self._shrinking(_least_block(tile, granules), workers)

    def _shrinking(self, least: Size, workers: int) -> Iterator[Size]:
        extent = self.pass_.extent
        height = round_up(BLOCK_LINES if self.pass_.flow else 1, least[0])
        across = BLOCK_LINES if self.pass_.flow == "y" else _BLOCK_PIXELS // height
        width = round_up(min(across, extent.right), least[1])
        if self.pass_.flow is None:
            height = max(height, round_up(_BLOCK_PIXELS // width // 4, least[0]))
        while (height, width) != least:
            blocks = math.prod(extent.grid((height, width))) * self.planes
            is_brief = self._shrinkage < 4 or self._shrinkage * height * width <= _MOST_DRAWN
            if is_brief and (workers == 1 or blocks >= _BLOCKS_PER_WORKER * workers):
                yield height, width
            if height > max(least[0], BLOCK_LINES) or width == least[1]:
                height = max(height // 2 // least[0], 1) * least[0]
            else:
                width = max(width // 2 // least[1], 1) * least[1]
        yield least

    @functools.cached_property
    def _shrinkage(self) -> float:
        """How many pixels of the largest raster there are for each one that the pass gives."""
        extent = self.pass_.extent
        return max(visit.site.region.area for visit in self.pass_.trace(extent)) / extent.area

    def _priced(
        self, tile: Size, tile_bytes: int, block: Size, workers: int, memory: int
    ) -> Layout:
        pass_ = self.pass_
        workers = min(workers, math.prod(pass_.extent.grid(block)) * self.planes)
        area = min(block[0], pass_.extent.height) * min(block[1], pass_.extent.width)
        written = [*pass_.outputs.values(), *(step.rasters["image"] for step in pass_.stores)]
        buffers = sum(
            area * self.steps[wire.step].types[wire.output].pixel_bytes for wire in written
        )
        # A task holds its own summary and the one before it.
        summaries = 2 * sum(
            summary_bytes(step) * (1 if is_pooled(step) else self.batch) for step in pass_.reduces
        )
        sinks = (self.sinks[name] for name in pass_.outputs)
        staging = max((s.write_bytes + int(s.block_copies * buffers) for s in sinks), default=0)
        per_worker = tile_bytes + buffers + summaries + staging + self._windows(tile, block)
        cache_bytes, decoding = self._decoding(block, workers, memory // 4)
        total = workers * per_worker + decoding
        # Tiles read ahead by whole blocks, which can shrink. Lines need theirs large, to write.
        room = min(memory // 3, memory - total) if pass_.flow else memory // 3
        part, read_bytes = self._read_ahead(tile, block, room // workers)
        total += workers * read_bytes
        return Layout(tile, block, workers, tile_bytes, part, read_bytes, cache_bytes, total)

    def _windows(self, tile: Size, block: Size) -> int:
        """What is kept of other planes, for each tile of a block."""
        if self.pass_.planes is None:
            return 0
        tiles = math.prod(Region(0, 0, *map(min, block, self.pass_.extent.size)).grid(tile))
        return tiles * max(window_bytes(self.pass_, region) for region in self._samples(tile))

    def _read_ahead(self, tile: Size, block: Size, room: int) -> tuple[Size, int]:
        """The largest part of a block whose sources fit in `room`, and their bytes."""
        part, axis = list(block), int(self.pass_.flow == "y")
        while True:
            size = part[0], part[1]
            needed = max(source_bytes(self.pass_.trace(region)) for region in self._samples(size))
            if needed <= room:
                return size, needed
            if not self.pass_.flow or part[axis] < 4 * tile[axis]:
                return block, 0
            part[axis] = part[axis] // 2 // tile[axis] * tile[axis]

    def _decoding(self, block: Size, workers: int, allowance: int) -> tuple[int, int]:
        """The size of each source's cache of chunks, and all the memory that decoding takes."""
        reads = [step.node.name for step in self.pass_.steps if isinstance(step.node, Read)]
        chunked = [(source, source.chunk) for name in reads if (source := self.sources[name]).chunk]
        wishes, total = [0], 0
        for source, chunk in chunked:
            chunk_bytes = math.prod(chunk) * source.type.pixel_bytes
            rows, columns = source.type.bounds.grid(chunk)
            # Enough for the rows of chunks that neighboring blocks share through their halos.
            rows_in_use = min(rows, workers * math.ceil(block[0] / chunk[0]) + 2)
            wishes.append(rows_in_use * columns * chunk_bytes)
            at_once = min(workers, rows * columns * self.planes)
            total += at_once * (chunk_bytes + source.decode_bytes)
        cache = min(max(wishes), allowance // max(len(chunked), 1))
        return cache, total + cache * len(chunked)

    def _tile_bytes(self, tile: Size) -> int:
        # A step may be at work in another plane, while its result in this one is held.
        copies = 2 if any(isinstance(step.node, Across) for step in self.pass_.steps) else 1
        peak = max(tile_peak(self.pass_, region) for region in self._samples(tile))
        return int(_SLACK * copies * peak)

    def _typical_work(self, tile: Size) -> float:
        samples = list(self._samples(tile))
        return self._work(samples[len(samples) // 2])

    def _work(self, region: Region) -> float:
        """How many pixels the steps make for each pixel of this region, halos included."""
        return sum(visit.site.region.area for visit in self.pass_.trace(region)) / region.area

    def _samples(self, size: Size) -> Iterator[Region]:
        """Pieces at the corners, along the edges and in the middle."""
        rows, columns = self.pass_.extent.grid(size)
        picks = (sorted({0, (count - 1) // 2, count - 1}) for count in (rows, columns))
        for row, column in itertools.product(*picks):
            yield self.pass_.extent.piece(size, row * columns + column)


def _least_block(tile: Size, grids: list[Size]) -> Size:
    height, width = (round_up(tile[n], math.lcm(*(grid[n] for grid in grids))) for n in (0, 1))
    return height, width


def tile_peak(pass_: Pass, region: Region, visits: list[Visit] | None = None) -> int:
    summarizing = (step.node.workspace(step.site(region), region.area) for step in pass_.reduces)
    return peak_bytes(visits or pass_.trace(region), pass_.spent) + max(summarizing, default=0)


def source_bytes(visits: list[Visit]) -> int:
    return sum(result_bytes(visit) for visit in visits if isinstance(visit.step.node, Leaf))


def summary_bytes(step: Step) -> int:
    assert isinstance(step.node, Reduce)
    return step.node.summary_bytes(step.site())


def _ever_fewer(workers: int) -> Iterator[int]:
    while workers:
        yield workers
        workers = workers * 4 // 5


def _power_of_two(number: int) -> int:
    """The largest one that is not above `number`, and at least 1."""
    return 1 << (max(number, 1).bit_length() - 1)
