"""The finished plan: passes with their layouts, checked against the budget."""

import contextlib
import functools
import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from flowdip.errors import BudgetError
from flowdip.graph.endpoints import Sink, Source
from flowdip.graph.geometry import Region, round_up
from flowdip.graph.kinds import Derive, Reduce
from flowdip.graph.planes import Planes
from flowdip.graph.port import Port
from flowdip.graph.types import Raster, Value
from flowdip.native.kernel import JIT
from flowdip.plan.layout import Budget, Layout, Sizer, summary_bytes
from flowdip.plan.passes import Pass, cut_passes
from flowdip.plan.shortfall import check_halos, least_memory, shortfall
from flowdip.plan.small_planes import handing_on, suits_whole_planes
from flowdip.plan.stacks import batch_length, is_pooled, split_derives
from flowdip.plan.steps import Step, Store, Wire, flatten
from flowdip.plan.stitching import Survey, split_stitches
from flowdip.plan.turns import insert_stores

_LARGE_PIXELS = 2**24
COMPILER_BYTES = 140 * 2**20
"""What the process that compiles kernels takes, beside the code that it shares with this one."""
_PLENTY = 200 * 2**20
"""With less for pixels, every run would be slower for the sake of the first."""
_BATCH_PIXELS = 2**24
_BATCH_VALUE_BYTES = 2**24
_ENTRY_BYTES = 256
"""What Python takes to hold one value."""


@dataclass(frozen=True)
class SizedPass(Pass):
    """A pass with the layout that fits it in the budget, and what is done once it has ended."""

    layout: Layout
    derives: tuple[Step, ...]
    """The values that can be worked out once it has ended."""
    keeps: frozenset[Wire]
    """The values that are still of use after that."""
    frees: tuple[int, ...]
    """The stores that no later pass reads."""

    @classmethod
    def of(cls, pass_: Pass, *sizing: Any) -> "SizedPass":
        return cls(*(getattr(pass_, each.name) for each in fields(Pass)), *sizing)


@dataclass(frozen=True)
class Plan:
    steps: list[Step]
    outputs: Mapping[str, Wire]
    constants: tuple[Step, ...]
    """The values that need no pass."""
    passes: tuple[SizedPass, ...]
    planes: tuple[int, ...]
    batch: int
    """How many planes go through the passes together."""
    in_memory: bool
    """Whether the stores are in memory, and not in files."""
    store_bytes: int
    """The most that the stores hold at once."""
    peak_bytes: int
    budget: Budget
    libraries: tuple[str, ...]
    whole_planes: tuple[SizedPass, ...] = ()
    """If planes are small, the passes as one task takes each plane through all of them."""
    lacks_room_to_compile: bool = False
    """Whether it may need the compiler, for which no memory is set aside."""
    output_planes: Mapping[str, Planes] | None = None
    """Those of each output, if planes depend on each other."""

    @property
    def surveys(self) -> list[Step]:
        return [step for step in self.steps if isinstance(step.node, Survey)]

    @property
    def needs_scratch(self) -> bool:
        return bool(self.surveys or (self.store_bytes and not self.in_memory))

    def type_of(self, wire: Wire) -> Any:
        return self.steps[wire.step].types[wire.output]


class Planner:
    def __init__(
        self,
        outputs: Mapping[str, Port[Any]],
        *,
        for_cache: bool = False,
        striped: Container[str] = (),
        output_planes: Mapping[str, Planes] | None = None,
    ) -> None:
        """For a cache, stores hold all that another graph may want, and passes stay apart.

        `output_planes` is given if planes depend on each other.
        """
        self.for_cache, self.output_planes = for_cache, output_planes
        self.steps, self.outputs = flatten(insert_stores(split_stitches(outputs), striped))
        libraries = {name for step in self.steps for name in step.libraries}
        rasters = (each for step in self.steps for each in step.types if isinstance(each, Raster))
        if max((each.bounds.area for each in rasters), default=0) >= _LARGE_PIXELS:
            libraries.add(JIT)  # The engine's copies are faster with it.
        self.libraries = tuple(sorted(libraries))

    @functools.cached_property
    def passes(self) -> list[Pass]:
        return cut_passes(self.steps, self.outputs, self.output_planes, whole_stores=self.for_cache)

    def plan(
        self,
        sources: Mapping[str, Source],
        sinks: Mapping[str, Sink],
        planes: tuple[int, ...],
        budget: Budget,
        *,
        stores_in_files: bool = False,
    ) -> Plan:
        check_halos(self.steps, budget)
        constants, *derives = self._derives()
        keeps = self._keeps(derives)
        frees = self._frees()
        batch, held = (
            (1, self._stacked_value_bytes(derives, keeps))
            if self.output_planes
            else self._batch_and_values(planes, budget)
        )
        store_bytes = batch * self._store_bytes(frees)
        fixed = budget.taken + held
        fixed += sum(each.decode_bytes for each in sources.values() if not each.chunk)
        between = max([0, *self._deriving_bytes(), *(sink.finish_bytes for sink in sinks.values())])

        sizers = [Sizer(pass_, self.steps, sources, sinks, batch, budget) for pass_ in self.passes]
        if self.output_planes:
            sizers = list(map(_in_batches, sizers, derives))

        def fitted(memory: int, held: int) -> tuple[list[Layout], int]:
            layouts = [sizer.layout(memory - held) for sizer in sizers]
            return layouts, held + max([between, *(layout.total_bytes for layout in layouts)])

        in_memory = not stores_in_files and store_bytes <= (budget.memory - fixed) // 2
        layouts, peak = fitted(budget.memory, fixed + store_bytes * in_memory)
        if in_memory and peak > budget.memory:
            in_memory, (layouts, peak) = False, fitted(budget.memory, fixed)
        if peak > budget.memory:
            needed = least_memory(lambda memory: fitted(memory, fixed)[1], peak)
            raise shortfall(needed, budget, zip(self.passes, layouts, strict=True), sources, sinks)
        passes = tuple(map(SizedPass.of, self.passes, layouts, derives, keeps, frees))
        whole_planes: tuple[SizedPass, ...] = ()
        may_join = (in_memory or not store_bytes) and not (self.for_cache or self.output_planes)
        if may_join and suits_whole_planes(passes, planes, budget):
            # Any worker may now be at the most demanding moment.
            shared, kept_bytes = handing_on(passes)
            workers = min(each.workers for each in layouts)
            needed = peak + workers * (kept_bytes + max(self._deriving_bytes(), default=0))
            if needed <= budget.memory:
                whole_planes, peak = shared, needed
        return Plan(
            self.steps,
            self.outputs,
            constants,
            passes,
            planes,
            batch,
            in_memory,
            store_bytes,
            peak,
            budget,
            self.libraries,
            whole_planes,
            output_planes=self.output_planes,
        )

    def _batch_and_values(self, planes: tuple[int, ...], budget: Budget) -> tuple[int, int]:
        """How many planes go together, and the bytes of their values and of all results."""
        value_bytes = self._value_bytes()
        batch = self._batch(planes, value_bytes, budget.processes)
        results = (self.steps[wire.step].types[wire.output] for wire in self.outputs.values())
        result_bytes = math.prod(planes) * sum(r.nbytes for r in results if isinstance(r, Value))
        return batch, batch * value_bytes + (result_bytes if planes else 0)

    def _value_bytes(self) -> int:
        return sum(t.nbytes for step in self.steps for t in step.types if isinstance(t, Value))

    def _stacked_value_bytes(
        self, derives: list[tuple[Step, ...]], keeps: list[frozenset[Wire]]
    ) -> int:
        """Those that outlast their batch are held for all planes."""
        lasting = set[Wire]().union(*keeps)
        for pass_, after in zip(self.passes, derives, strict=True):
            lasting |= {w for s in split_derives(pass_, after)[1] for w in (*s.inputs, *s.wires)}
            lasting |= {wire for step in pass_.reduces if is_pooled(step) for wire in step.wires}
        types = (self.steps[wire.step].types[wire.output] for wire in lasting)
        values = (each for each in types if isinstance(each, Value))
        return self._value_bytes() + sum((t.nbytes + _ENTRY_BYTES) * t.planes.count for t in values)

    def _derives(self) -> list[tuple[Step, ...]]:
        """The values to derive before the first pass, and after each."""
        ready = {step.id: n for n, pass_ in enumerate(self.passes, 1) for step in pass_.reduces}
        derives = [step for step in self.steps if isinstance(step.node, Derive)]
        for step in derives:
            ready[step.id] = max((ready[wire.step] for wire in step.values.values()), default=0)
        return [
            tuple(step for step in derives if ready[step.id] == moment)
            for moment in range(len(self.passes) + 1)
        ]

    def _keeps(self, derives: list[tuple[Step, ...]]) -> list[frozenset[Wire]]:
        needed, keeps = frozenset(self.outputs.values()), []
        for pass_, after in zip(self.passes[::-1], derives[::-1], strict=True):
            keeps.append(needed)
            users = (*pass_.steps, *pass_.reduces, *after)
            needed |= {wire for step in users for wire in step.values.values()}
        return keeps[::-1]

    def _frees(self) -> list[tuple[int, ...]]:
        # A store that no wanted region draws on is among a pass's steps, but is never made.
        made = {step for pass_ in self.passes for step in pass_.stores}
        last_read = {
            step.id: number
            for number, pass_ in enumerate(self.passes)
            for step in pass_.steps
            if step in made
        }
        return [
            tuple(store for store, last in last_read.items() if last == number)
            for number in range(len(self.passes))
        ]

    def _store_bytes(self, frees: list[tuple[int, ...]]) -> int:
        held: dict[int, int] = {}
        peak = 0
        for pass_, freed in zip(self.passes, frees, strict=True):
            count = pass_.planes.count if pass_.planes else 1
            held |= {step.id: count * stored_bytes(step, pass_.extent) for step in pass_.stores}
            peak = max(peak, sum(held.values()))
            for store in freed:
                held.pop(store, None)
        return peak

    def _batch(self, planes: tuple[int, ...], value_bytes: int, processes: int) -> int:
        """Small planes go together, so that there is enough work to share out."""
        area = max((pass_.extent.area for pass_ in self.passes), default=1)
        summaries = sum(summary_bytes(step) for pass_ in self.passes for step in pass_.reduces)
        by_values = _BATCH_VALUE_BYTES // max(value_bytes + summaries, 1)
        return max(min(math.prod(planes), processes * _BATCH_PIXELS // area, by_values, 256), 1)

    def _deriving_bytes(self) -> list[int]:
        """The summaries of a pass are still there as values are derived."""
        summaries = max((sum(map(summary_bytes, each.reduces)) for each in self.passes), default=0)
        derives = (step for step in self.steps if isinstance(step.node, Derive))
        needs = [step.node.workspace(step.site(), 0) for step in derives]
        reduces = ((s.node, s.site()) for s in self.steps if isinstance(s.node, Reduce))
        needs += filter(None, (node.finish_bytes(site) for node, site in reduces))
        return [summaries + each for each in needs]


def _in_batches(sizer: Sizer, derives: tuple[Step, ...]) -> Sizer:
    assert sizer.pass_.planes is not None
    length = batch_length(sizer.pass_, derives)
    return replace(sizer, planes=-(-sizer.pass_.planes.count // length), batch=length)


def leaving_room_to_compile(
    plan: Callable[[Budget], Plan], budget: Budget, libraries: tuple[str, ...]
) -> Plan:
    """A plan with room for the process that compiles kernels, if it has any and there is plenty."""
    if JIT not in libraries and "numba" not in libraries:
        return plan(budget)
    taken = budget.taken + COMPILER_BYTES
    if budget.memory - taken >= _PLENTY:
        with contextlib.suppress(BudgetError):
            return plan(replace(budget, taken=taken))
    return replace(plan(budget), lacks_room_to_compile=True)


def stored_bytes(store: Step, extent: Region) -> int:
    assert isinstance(store.node, Store)
    lines, length = extent.size if store.node.axis == "x" else extent.size[::-1]
    return lines * round_up(length, store.node.panel) * int(store.types[0].pixel_bytes)
