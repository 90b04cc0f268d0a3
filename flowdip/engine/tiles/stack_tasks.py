"""A pass as a dask graph, where planes depend on each other."""

import copy
import itertools
import math
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from flowdip.engine.scheduling.threads import Key
from flowdip.engine.scratch.journal import Journal
from flowdip.engine.tiles.block import Carry
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.stack_block import PlaneValues, StackBlockRunner, StackValues
from flowdip.engine.tiles.tasks import TaskGraph, journaled
from flowdip.engine.tiles.values import derive, record
from flowdip.graph.kinds import Derive, Reduce
from flowdip.plan.layout import summary_bytes
from flowdip.plan.plan import Plan, SizedPass
from flowdip.plan.policies.white import Sighting, join_sightings
from flowdip.plan.stacks import batch_length, is_pooled, planes_in_order, slides, split_derives
from flowdip.plan.steps import Step, Wire

_MOST_TASKS = 2048


@dataclass
class StackCarry:
    summaries: dict[tuple[int, int], Any] = field(default_factory=dict)
    """By step, and by the plane of its result."""
    states: dict[int, dict[int, Any]] = field(default_factory=dict)
    """By plane and step."""
    sightings: dict[int, Sighting] = field(default_factory=dict)
    known: dict[tuple[Wire, int], Any] = field(default_factory=dict)

    def take(self, plan: Plan, summaries: dict[tuple[int, int], Any], *, are_mine: bool) -> None:
        for key, part in summaries.items():
            node = plan.steps[key[0]].node
            assert isinstance(node, Reduce)
            if key in self.summaries:
                self.summaries[key] = node.merge(self.summaries[key], part)
            else:  # A task may run again, so what it was given must stay as it is.
                self.summaries[key] = part if are_mine else copy.deepcopy(part)

    def join(self, plan: Plan, other: "StackCarry") -> None:
        self.take(plan, other.summaries, are_mine=False)
        join_sightings(self.sightings, other.sightings)
        self.known |= other.known


def constants_of(plan: Plan) -> StackValues:
    return StackValues({(wire, 0): value for wire, value in derive(plan.constants, {}).items()})


def results_of(plan: Plan, values: StackValues, name: str) -> list[Any]:
    """A value output for each of its planes. A raster has none."""
    assert plan.output_planes
    wire, planes = plan.outputs[name], plan.output_planes[name]
    count = planes.count if (wire, 0) in values.known else 0
    return [PlaneValues(plan, values, planes, plane)[wire] for plane in range(count)]


class StackGraph(TaskGraph):
    def add_stack_pass(
        self, number: int, values: Key, journal: Journal | None = None, only: int | None = None
    ) -> Key:
        """As `add_pass`, for all planes. Shares are of the whole pass.

        `only` is the one plane of the outputs that is wanted.
        """
        pass_, name = self.plan.passes[number], f"{number + 1}-{self.name}"
        order, length = planes_in_order(pass_), batch_length(pass_, pass_.derives)
        if only is not None and not (pass_.reduces or pass_.stores):
            order = [only]
        count = math.prod(pass_.extent.grid(pass_.layout.block))
        if journal and length * sum(map(summary_bytes, pass_.reduces)) > journal.most_bytes:
            journal = None
        firsts = range(0, len(order), length)
        lanes = self._lanes(pass_, count, len(firsts))

        def add_lane(lane: list[range], first: int) -> list[Key]:
            planes = order[first : first + length]
            place = first, length, *pass_.layout.block, len(lane), lane[0].start, lane[0].stop
            entry = "-".join(map(str, [*place, lane[-1].start]))
            last_done, carry = journal.read(entry) if journal else (-1, None)
            before = [self.constant(f"saved-{entry}", carry)] if carry else []
            for index, blocks in list(enumerate(lane))[last_done + 1 :]:
                task: Callable[..., Any] = partial(run_batch, number, planes, blocks)
                if journal:
                    task = partial(journaled, task, partial(journal.write, entry, index))
                before = [self._add((f"pass{name}", first, blocks.start), task, values, before)]
                self.shares[before[0]] = len(blocks) / count * len(planes) / len(order)
            return before

        # A window starts each batch in planes that the last one read, whose chunks are then still
        # decoded. So the lanes that run side by side go through all batches before others start.
        abreast = self._workers(pass_) if slides(pass_) else len(lanes)
        ends: dict[int, list[Key]] = {first: [] for first in firsts}
        ended: list[Key] = []
        for start, first in itertools.product(range(0, len(lanes), abreast), firsts):
            for lane in lanes[start : start + abreast]:
                ends[first] += add_lane(lane, first)
            if start + abreast >= len(lanes):
                task = partial(end_batch, number, order[first : first + length])
                ended = [self._add((f"batch{name}", first), task, values, [*ended, *ends[first]])]
        return self._add((f"end{name}",), partial(end_stack_pass, number), values, ended)

    def _add(self, key: Key, task: Callable[..., Any], values: Key, before: list[Key]) -> Key:
        self.tasks[key] = (task, self.context_key, values, *before)
        return key

    def _workers(self, pass_: SizedPass) -> int:
        return pass_.layout.workers * self.plan.budget.processes

    def _lanes(self, pass_: SizedPass, count: int, batches: int) -> list[list[range]]:
        workers = self._workers(pass_)
        length = -(-count // max(_MOST_TASKS // batches, workers))
        runs = [range(start, min(start + length, count)) for start in range(0, count, length)]
        lanes = 1 if pass_.is_ordered else workers if pass_.reduces else len(runs)
        return [runs[lane::lanes] for lane in range(min(lanes, len(runs)))]


def run_batch(
    number: int,
    planes: Sequence[int],
    blocks: range,
    context: TaskContext,
    values: StackValues,
    before: StackCarry | None = None,
) -> StackCarry:
    """The task that takes each of some blocks through some planes."""
    plan, pass_ = context.plan, context.plan.passes[number]
    total = StackCarry(states=copy.deepcopy(before.states) if before else {})
    runner = StackBlockRunner(context, pass_, values)
    with context.turn(pass_):
        for index in blocks:
            for plane in planes:
                carry = Carry({}, total.states.setdefault(plane, {}), total.sightings)
                runner.move_to(plane, carry)
                runner.write(pass_.extent.piece(pass_.layout.block, index))
                summaries = {
                    (step.id, pass_.plane_of(step.types[0].planes, plane)): carry.summaries[step.id]
                    for step in pass_.reduces
                }
                total.take(plan, summaries, are_mine=True)
            runner.forget_planes()
        if before:
            total.join(plan, before)
    return total


def end_batch(
    number: int,
    planes: Sequence[int],
    context: TaskContext,
    values: StackValues,
    *carries: StackCarry,
) -> StackCarry:
    """Turn these planes' summaries into values. Those that other planes share go on."""
    plan, pass_, total = context.plan, context.plan.passes[number], StackCarry()
    early, late = split_derives(pass_, pass_.derives)
    lasting = pass_.keeps | {wire for step in late for wire in step.inputs}
    reduces = [step for step in pass_.reduces if not is_pooled(step)]
    with context.turn(pass_):
        for carry in carries:
            total.join(plan, carry)
        for plane in planes:
            found: dict[tuple[Wire, int], Any] = {}
            known: Any = ChainMap(found, values.known)
            _work_out(plan, [*reduces, *early], [plane], StackValues(known), total)
            total.known |= {key: value for key, value in found.items() if key[0] in lasting}
    return total


def end_stack_pass(
    number: int, context: TaskContext, values: StackValues, carry: StackCarry
) -> StackValues:
    plan, pass_, total = context.plan, context.plan.passes[number], StackCarry()
    with context.turn(pass_):
        total.join(plan, carry)
        join_sightings(total.sightings, values.sightings)
        after = StackValues(values.known | total.known)
        for step in (*filter(is_pooled, pass_.reduces), *split_derives(pass_, pass_.derives)[1]):
            _work_out(plan, [step], range(step.types[0].planes.count), after, total)
    kept = {key: value for key, value in after.known.items() if key[0] in pass_.keeps}
    return StackValues(kept, total.sightings)


def _work_out(
    plan: Plan, steps: Iterable[Step], planes: Iterable[int], values: StackValues, total: StackCarry
) -> None:
    for plane in planes:
        for step in steps:
            made: dict[Wire, Any] = {}
            if isinstance(step.node, Reduce):
                record(made, step, step.node.finish, total.summaries.pop((step.id, plane)))
            else:
                assert isinstance(step.node, Derive)
                given = PlaneValues(plan, values, step.planes, plane)
                record(
                    made, step, step.node.compute, **{p: given[w] for p, w in step.values.items()}
                )
            values.known.update({(wire, plane): value for wire, value in made.items()})
