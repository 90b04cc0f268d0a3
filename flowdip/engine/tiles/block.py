"""One block of a pass: read it, pull its tiles, and hand the results on."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.store import Load
from flowdip.engine.tiles.tile import TilePuller, Values, call
from flowdip.engine.tiles.values import merge
from flowdip.graph.geometry import Region, Size
from flowdip.graph.kinds import Reduce
from flowdip.graph.numbers import Array
from flowdip.native.copies import copy
from flowdip.plan.layout import source_bytes, tile_peak
from flowdip.plan.plan import SizedPass
from flowdip.plan.policies.white import Sighting
from flowdip.plan.steps import Kept, Leaf, Read, Step, Wire
from flowdip.plan.stitching import Survey
from flowdip.plan.trace import Visit


@dataclass
class Carry:
    """What one task passes to the next, by step."""

    summaries: dict[int, Any] = field(default_factory=dict)
    states: dict[int, Any] = field(default_factory=dict)
    sightings: dict[int, Sighting] = field(default_factory=dict)


class BlockRunner:
    def __init__(
        self,
        context: TaskContext,
        pass_: SizedPass,
        plane: int,
        values: Values,
        carry: Carry,
        kept: dict[int, Array] | None = None,
    ) -> None:
        """`kept` is given for small planes, which all have the same tiles."""
        self.context, self.plane, self.values, self.carry = context, plane, values, carry
        self.pass_, self.layout = pass_, pass_.layout
        self.kept = {} if kept is None else kept
        self._trace = pass_.trace if kept is None else functools.cache(pass_.trace)
        self._read_ahead: list[tuple[Step, Region, Load]] = []
        self._peaks: dict[tuple[Size, ...], int] = {}
        for reader in context.readers.values():
            reader.cache.resize(self.layout.cache_bytes)

    @functools.cached_property
    def blocks(self) -> list[Region]:
        return list(self.pass_.extent.split(self.layout.block))

    def write(self, block: Region) -> None:
        outputs = self.run(block)
        for name in self.pass_.outputs:
            self.context.writers[name].write(self.plane, block, outputs.pop(name))

    def run(self, block: Region) -> dict[str, Array]:
        """Store and summarize a block, and return its outputs as (y, x, channel)."""
        pass_ = self.pass_
        outputs = {
            name: self.context.writers[name].buffer(self.plane, block) for name in pass_.outputs
        }
        stores = {step: self.context.stores[step.id, self.plane] for step in pass_.stores}
        buffers = {step: store.begin(block) for step, store in stores.items()}
        # Not an attribute: the cycle would keep summaries alive until the collector came.
        puller = self._puller()
        for tile, visits in self._tiles_of(block):
            arrays = puller.pull(tile, visits)
            for name, wire in pass_.outputs.items():
                copy(arrays[wire], outputs[name][tile.within(block)].transpose(2, 0, 1))
            for step, store in stores.items():
                store.put(buffers[step], block, tile, arrays[step.rasters["image"]])
            for step in pass_.reduces:
                self._summarize(step, tile, arrays)
            for wire in pass_.handed_on:
                self.kept[wire.step] = arrays[wire]
            del arrays
        for step, store in stores.items():
            store.commit(buffers[step], block)
        return outputs

    def _puller(self) -> TilePuller:
        states, sightings = self.carry.states, self.carry.sightings
        return TilePuller(self.pass_, self.plane, self.values, self._load, states, sightings)

    def _tiles_of(self, block: Region) -> Iterator[tuple[Region, list[Visit]]]:
        if block.size == self.layout.tile and block.grid(block.size) == (1, 1):
            yield from self._tiles([block])
            return
        is_whole = self.layout.read_ahead == self.layout.block
        for part in [block] if is_whole else block.split(self.layout.read_ahead):
            with self._reading_ahead(part):
                yield from self._tiles(part.split(self.layout.tile))

    def _tiles(self, tiles: Iterable[Region]) -> Iterator[tuple[Region, list[Visit]]]:
        """Each tile with its visits, in halves where it needs more memory than was planned."""
        for tile in tiles:
            visits = self._trace(tile)
            if not self.pass_.is_uneven or self.pass_.handed_on or self.pass_.band_rows > 1:
                yield tile, visits
                continue
            sizes = tuple(visit.site.region.size for visit in visits)
            if sizes not in self._peaks:
                self._peaks[sizes] = tile_peak(self.pass_, tile, visits)
            peak = self._peaks[sizes]
            halves = self._halves(tile) if peak > self.layout.tile_bytes else []
            if halves and max(tile_peak(self.pass_, half) for half in halves) < peak:
                yield from self._tiles(halves)
            else:
                yield tile, visits

    def _halves(self, tile: Region) -> list[Region]:
        flow = self.pass_.flow
        by_rows = flow == "x" or (flow is None and tile.height >= tile.width)
        top, left, height, width = tile if by_rows else tile.transposed()
        half = height // 2
        halves = [Region(top, left, half, width), Region(top + half, left, height - half, width)]
        return [each if by_rows else each.transposed() for each in halves if half]

    @contextlib.contextmanager
    def _reading_ahead(self, block: Region) -> Iterator[None]:
        """One large read is much cheaper than one for each tile."""
        with contextlib.ExitStack() as stack:
            if self.layout.read_bytes and block.grid(self.layout.tile) != (1, 1):
                visits = [v for v in self._trace(block) if isinstance(v.step.node, Leaf)]
                for step, site, *_ in (
                    visits if source_bytes(visits) <= self.layout.read_bytes else ()
                ):
                    load = stack.enter_context(self._holding(step, site.region))
                    self._read_ahead.append((step, site.region, load))
            yield
            self._read_ahead.clear()

    def _holding(self, step: Step, region: Region) -> contextlib.AbstractContextManager[Load]:
        if isinstance(step.node, Kept):
            return contextlib.nullcontext(lambda part: self.kept[step.id][:, *part.slices])
        plane = self.pass_.plane_of(step.planes, self.plane)
        if not isinstance(step.node, Read):
            return self.context.stores[step.id, plane].holding(region)
        reader = self.context.readers[step.node.name]
        is_stack = any(length > 1 for length in reader.source.planes)
        pixels = reader.read(plane if is_stack else 0, region).transpose(2, 0, 1)
        return contextlib.nullcontext(lambda part: pixels[:, *part.within(region)])

    def _load(self, step: Step, region: Region) -> Array:
        for leaf, held, load in self._read_ahead:
            if leaf is step and held.contains(region):
                return load(region)
        with self._holding(step, region) as load:
            return load(region)

    def _summarize(self, step: Step, tile: Region, arrays: Mapping[Wire, Array]) -> None:
        assert isinstance(step.node, Reduce)
        inputs = {port: arrays[wire] for port, wire in step.rasters.items()}
        inputs |= {port: self.values[wire] for port, wire in step.values.items()}
        site = step.site(tile)
        if isinstance(step.node, Survey):
            shared = self.pass_.plane_of(step.types[0].planes, self.plane)
            site.plane, site.scratch = self.plane, self.context.notes_of(step, shared)
        merge(step, self.carry.summaries, call(step, step.node.summarize, site, **inputs))
