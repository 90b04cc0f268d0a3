"""Cutting steps into passes. A pass ends only at a reduce or a store."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Reduce, Remap, Scan
from flowdip.graph.planes import Planes
from flowdip.graph.types import Raster
from flowdip.plan.steps import Leaf, Step, Store, Wire
from flowdip.plan.stitching import Survey
from flowdip.plan.trace import Visit, trace
from flowdip.plan.turns import Flow, flow_after


@dataclass(frozen=True)
class Pass:
    """One walk over `extent`, in which each tile is pulled through all of `steps`."""

    extent: Region
    flow: Flow
    steps: tuple[Step, ...]
    outputs: Mapping[str, Wire]
    stores: tuple[Step, ...]
    reduces: tuple[Step, ...]
    handed_on: tuple[Wire, ...]
    """What later passes get as `Kept`."""
    planes: Planes | None
    """Those that it goes over, if planes depend on each other. Otherwise it is the job's."""

    def plane_of(self, planes: Planes, plane: int) -> int:
        """Which of a step's planes goes with one of the pass's."""
        return plane if self.planes is None else planes.number(self.planes.positions(plane))

    @functools.cached_property
    def wanted(self) -> tuple[Wire, ...]:
        fed = (wire for step in (*self.stores, *self.reduces) for wire in step.rasters.values())
        return (*self.outputs.values(), *fed, *self.handed_on)

    @functools.cached_property
    def spent(self) -> dict[int, tuple[int, ...]]:
        """For each step, those that no later one needs."""
        computed = [step for step in self.steps if not isinstance(step.node, Leaf)]
        last_use = {wire.step: step.id for step in computed for wire in step.rasters.values()}
        for wire in self.wanted:
            last_use.pop(wire.step, None)
        spent: dict[int, tuple[int, ...]] = {step.id: () for step in self.steps}
        for used, user in last_use.items():
            spent[user] += (used,)
        return spent

    @functools.cached_property
    def is_ordered(self) -> bool:
        return any(isinstance(step.node, Scan) for step in self.steps)

    @functools.cached_property
    def is_uneven(self) -> bool:
        """Whether tiles of one size may need very different amounts of their inputs."""
        return any(isinstance(step.node.wrapped(), Remap) for step in self.steps)

    @functools.cached_property
    def band_rows(self) -> int:
        """Tiles must start at multiples of this, and must not be halved."""
        surveys = (step.node for step in self.reduces if isinstance(step.node, Survey))
        return max((each.rows for each in surveys), default=1)

    @functools.cached_property
    def bytes_made(self) -> float:
        """By all its steps together, for one plane."""
        sites = (visit.site for visit in self.trace(self.extent))
        return sum(site.region.area * site.result.pixel_bytes for site in sites)

    def trace(self, region: Region) -> list[Visit]:
        return trace(self.steps, self.wanted, region)


class _Kind(NamedTuple):
    extent: Region
    flow: Flow
    planes: Planes | None
    is_ordered: bool


@dataclass
class _Targets:
    outputs: dict[str, Wire] = field(default_factory=dict)
    stores: list[Step] = field(default_factory=list)
    reduces: list[Step] = field(default_factory=list)


def cut_passes(
    steps: list[Step],
    outputs: Mapping[str, Wire],
    output_planes: Mapping[str, Planes] | None = None,
    *,
    whole_stores: bool = False,
) -> list[Pass]:
    """The passes in the order to run them. Targets that can share a pass do."""
    depths, flows = _depths_and_flows(steps)

    def kind(wires: Iterable[Wire], extent: Region, planes: Planes | None, flow: Flow) -> _Kind:
        feeding = [steps[wire.step] for wire in wires]
        flow = next(filter(None, (flows[step.id] for step in feeding)), flow)
        is_ordered = any(isinstance(step.node, Scan) for step in feeding)
        return _Kind(extent, flow, planes if output_planes else None, is_ordered)

    demanded: dict[int, Region] = {}
    passes: list[Pass] = []
    # Backward, because a store holds only the region that later passes read.
    for depth in reversed(range(max(depths) + 1)):
        shared: dict[_Kind, _Targets] = defaultdict(_Targets)
        for name, wire in outputs.items():
            raster = steps[wire.step].types[wire.output]
            if depths[wire.step] == depth and isinstance(raster, Raster):
                planes = output_planes[name] if output_planes else None
                shared[kind([wire], raster.bounds, planes, None)].outputs[name] = wire
        for step in (step for step in steps if depths[step.id] == depth + 1):
            fed = step.rasters.values()
            if isinstance(step.node, Reduce):
                shared[kind(fed, step.site().region, step.planes, flows[step.id])].reduces.append(
                    step
                )
            elif isinstance(step.node, Store) and step.id in demanded:
                extent = _stored_extent(step, demanded[step.id], steps)
                shared[kind(fed, extent, step.planes, step.node.axis)].stores.append(step)
        for each, targets in shared.items():
            passes.append(_assemble(steps, each, targets))
            for visit in passes[-1].trace(each.extent):
                if isinstance(visit.step.node, Store):
                    region = visit.site.result.bounds if whole_stores else visit.site.region
                    demanded[visit.step.id] = demanded.get(visit.step.id, region).hull(region)
    return passes[::-1]


def _depths_and_flows(steps: list[Step]) -> tuple[list[int], list[Flow]]:
    """For each step, how many passes in a row must run before it is there, and its flow."""
    depths: list[int] = []
    flows: list[Flow] = []
    for step in steps:
        depth = max((depths[wire.step] for wire in step.inputs), default=0)
        depths.append(depth + isinstance(step.node, Reduce | Store))
        flows.append(flow_after(step.node, [flows[wire.step] for wire in step.rasters.values()]))
    return depths, flows


def _stored_extent(store: Step, demanded: Region, steps: list[Step]) -> Region:
    assert isinstance(store.node, Store)
    bounds: Region = store.types[0].bounds
    if isinstance(steps[store.rasters["image"].step].node, Scan):
        return bounds._replace(height=demanded.bottom)
    panel = store.node.panel
    return demanded.aligned((1, panel) if store.node.axis == "x" else (panel, 1)).overlap(bounds)


def _assemble(steps: list[Step], kind: _Kind, targets: _Targets) -> Pass:
    ends = [*targets.stores, *targets.reduces]
    needed = {wire.step for wire in targets.outputs.values()}
    needed |= {wire.step for step in ends for wire in step.rasters.values()}
    for step in reversed(steps):
        if step.id in needed and not isinstance(step.node, Leaf):
            needed |= {wire.step for wire in step.rasters.values()}
    fused = tuple(step for step in steps if step.id in needed)
    stores, reduces = tuple(targets.stores), tuple(targets.reduces)
    return Pass(kind.extent, kind.flow, fused, targets.outputs, stores, reduces, (), kind.planes)
