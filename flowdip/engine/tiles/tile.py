"""Pulling one tile through all the steps of a pass."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from flowdip.errors import FlowdipError, UsageError
from flowdip.graph.geometry import Need, Patch, Region, Run
from flowdip.graph.kinds import Across, Lines, Local, Point, Scan
from flowdip.graph.node import Site
from flowdip.graph.numbers import Array, float_dtype, holds
from flowdip.plan.passes import Pass
from flowdip.plan.policies.white import Sighting, Watch, join_sightings
from flowdip.plan.steps import Leaf, Step, Wire
from flowdip.plan.trace import Visit, needs_of

Values = Mapping[Wire, Any]
SIGHTINGS = Wire(-1)
"""Where a plane's values have what its watches have seen, by step."""
RECALLED = Wire(-2)
"""Where they have the passes that a cache stands in for, each with what its reduces gave."""


class TilePuller:
    def __init__(
        self,
        pass_: Pass,
        plane: int,
        values: Values,
        load: Callable[[Step, Region], Array],
        states: dict[int, Any],
        sightings: dict[int, Sighting],
    ) -> None:
        self.pass_, self.plane = pass_, plane
        self.values = values
        self.load = load
        self.states = states
        """What each scan carries from one tile to the next."""
        self.sightings = sightings
        self.other_planes: Callable[[Step, Site], Sequence[Array]] | None = None
        """Gives a step that reaches across planes its input. A rehearsal does without."""
        self._pieces: dict[int, list[tuple[Region, tuple[Array, ...]]]] = {}

    def pull(self, region: Region, visits: list[Visit]) -> dict[Wire, Array]:
        self._make(visits)
        results = {wire: self._view(wire, region) for wire in self.pass_.wanted}
        self._pieces.clear()
        return results

    def pull_input(self, step: Step, need: Need) -> Array:
        """What a step needs of the one wire that this pass gives."""
        for region in need.sources() if isinstance(need, Patch) else [need]:
            self._make(self.pass_.trace(region))
        pixels = self._gather(step, "image", need)
        self._pieces.clear()
        return pixels

    def _make(self, visits: list[Visit]) -> None:
        for visit, following in zip(visits, [*visits[1:], None], strict=True):
            step = visit.step
            self._pieces.setdefault(step.id, []).append((visit.site.region, self._visit(visit)))
            if following is None or following.step is not step:
                for spent in self.pass_.spent[step.id]:
                    self._pieces.pop(spent, None)

    def _visit(self, visit: Visit) -> tuple[Array, ...]:
        step, site, needs, cell = visit
        if isinstance(step.node, Leaf):
            return (self.load(step, site.region),)
        if cell is None or site.region.grid(cell) == (1, 1):
            return self._compute(step, site, needs)
        results = tuple(self._empty(len(t.channels), site.region.size, t.dtype) for t in step.types)
        for region in site.region.split(cell):
            part = step.site(region)
            for result, piece in zip(
                results, self._compute(step, part, needs_of(step, part)), strict=True
            ):
                result[:, *region.within(site.region)] = piece
        return results

    def _compute(self, step: Step, site: Site, needs: Mapping[str, Need]) -> tuple[Array, ...]:
        node = step.node
        assert isinstance(node, Local)
        # In a pass of columns, those lie along memory. A point node can take them that way round.
        is_point = isinstance(node, Point) and self.pass_.flow == "y"
        site.transposed = is_point or (
            isinstance(inner := node.wrapped(), Lines) and inner.axis == "y"
        )
        site.plane = self.pass_.plane_of(step.planes, self.plane)
        inputs: dict[str, Any] = {
            port: self._gather(step, port, need) for port, need in needs.items()
        }
        if site.transposed:
            inputs = {port: array.swapaxes(1, 2) for port, array in inputs.items()}
        inputs |= {port: self.values[wire] for port, wire in step.values.items()}
        if isinstance(node, Across) and self.other_planes:
            inputs["image"] = self.other_planes(step, site)
        elif isinstance(node, Across):
            inputs["image"] = [inputs["image"].copy()] * len(node.planes_for(*node.place(site)))
        if isinstance(node, Watch):
            join_sightings(self.sightings, {step.id: node.sighting(site, **inputs)})
        if isinstance(node, Scan):
            state = self.states.get(step.id)
            made, self.states[step.id] = call(step, node.compute, site, state, **inputs)
        else:
            made = call(step, node.compute, site, **inputs)
        results = made if isinstance(made, tuple) else (made,)
        if site.transposed:
            results = tuple(array.swapaxes(1, 2) for array in results)
        for array, declared in zip(results, step.types, strict=True):
            shape = (len(declared.channels), *site.region.size)
            if array.shape != shape or array.dtype != declared.dtype:
                raise FlowdipError(
                    f"{step} made {array.dtype} {array.shape}, not {declared.dtype} {shape}"
                )
        return results

    def _gather(self, step: Step, port: str, need: Need) -> Array:
        wire, raster = step.rasters[port], step.input_types[port]
        channels, dtype = len(raster.channels), raster.dtype  # type: ignore[attr-defined]
        if not need.area:
            return np.empty((channels, *need.size), dtype)
        if not isinstance(need, Patch):
            return self._view(wire, need)
        moves = _moves(need)
        is_filled = any(source is None for source, *_ in moves)
        if is_filled and not holds(dtype, need.fill):
            dtype = float_dtype(dtype)
        patch = self._empty(channels, need.size, dtype)
        views = {each: self._view(wire, each) for each in {move[0] for move in moves} if each}
        for source, taken, place in moves:
            patch[place] = need.fill if source is None else views[source][taken]
        return patch

    def _view(self, wire: Wire, region: Region) -> Array:
        held, arrays = next(each for each in self._pieces[wire.step] if each[0].contains(region))
        return arrays[wire.output][:, *region.within(held)]

    def _empty(self, channels: int, size: tuple[int, int], dtype: Any) -> Array:
        if self.pass_.flow == "y":
            return np.empty((channels, size[1], size[0]), dtype).swapaxes(1, 2)
        return np.empty((channels, *size), dtype)


def call(step: Step, kernel: Callable[..., Any], /, *args: Any, **inputs: Any) -> Any:
    """Run a kernel, so that any error names its node."""
    try:
        return kernel(*args, **inputs)
    except UsageError as error:
        error.args = (f"node {step.label!r}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"in the kernel of {step}")
        raise


@functools.lru_cache(maxsize=256)
def _moves(patch: Patch) -> list[tuple[Region | None, Any, Any]]:
    """For each rectangle of a patch: the source that has it, where there, and where it goes."""
    moves: list[tuple[Region | None, Any, Any]] = []
    sources = patch.sources()
    for rows, down in _placed(patch.rows):
        for columns, across in _placed(patch.columns):
            if rows.start is None or columns.start is None:
                moves.append((None, None, np.s_[:, down, across]))
                continue
            corner = Region(rows.start, columns.start, 1, 1)
            source = next(each for each in sources if each.contains(corner))
            taken = np.s_[:, _slice(rows, source.top), _slice(columns, source.left)]
            moves.append((source, taken, np.s_[:, down, across]))
    return moves


def _placed(runs: tuple[Run, ...]) -> list[tuple[Run, slice]]:
    placed, start = [], 0
    for run in runs:
        placed.append((run, slice(start, start + run.length)))
        start += run.length
    return placed


def _slice(run: Run, origin: int) -> slice:
    """The run's indices in an array that starts at `origin`. A repeated one broadcasts."""
    low, high = (index - origin for index in run.span())
    return slice(high - 1, low - 1 if low else None, -1) if run.step < 0 else slice(low, high)
