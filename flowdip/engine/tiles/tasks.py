"""A pass as a dask graph, and its tasks."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flowdip.engine.scheduling.threads import Key, Tasks
from flowdip.engine.scratch.journal import Journal
from flowdip.engine.tiles.block import BlockRunner, Carry
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.tile import RECALLED, SIGHTINGS, Values
from flowdip.engine.tiles.values import derive, merge, record
from flowdip.graph.kinds import Reduce
from flowdip.plan.layout import summary_bytes
from flowdip.plan.plan import Plan, SizedPass
from flowdip.plan.policies.white import join_sightings
from flowdip.plan.steps import Wire

_MOST_TASKS = 2048
"""For one pass over one plane. Beyond that, a task takes several blocks."""
_MOST_TASKS_TO_SKIP = 16
"""For a lazy array with a cache, whose tasks mostly find that they have nothing to do."""


class TaskGraph:
    def __init__(self, context: TaskContext) -> None:
        self.plan, self.name = context.plan, context.name
        self.most_tasks = _MOST_TASKS_TO_SKIP if context.recall and context.watch else _MOST_TASKS
        self.tasks: Tasks = {}
        self.shares: dict[Key, float] = {}
        """How much of its pass over its plane each task does."""
        self.blocks: dict[Key, range] = {}
        self.context_key = self.constant("context", context)

    def constant(self, name: str, value: Any) -> Key:
        key = f"{name}-{self.name}"
        # As a call, so that dask does not look for keys inside the value.
        self.tasks[key] = (partial(_identity, value),)
        return key

    def add_pass(self, number: int, plane: int, values: Key, journal: Journal | None = None) -> Key:
        """Add a pass that starts from the values at a key, and give the key of those after it.

        What the journal has as done is left out.
        """
        pass_ = self.plan.passes[number]
        lanes = _lanes(pass_, self.plan, self.most_tasks)
        if journal and sum(map(summary_bytes, pass_.reduces)) > journal.most_bytes:
            journal = None
        count, ends, added = max(lane[-1].stop for lane in lanes), [], {}
        for lane in lanes:
            # Another budget may cut the work differently, and then does not find these entries.
            entry = "-".join(
                map(str, [plane, *pass_.layout.block, len(lanes), lane[0].start, lane[0].stop])
            )
            last_done, carry = journal.read(entry) if journal else (-1, None)
            before = [self.constant(f"saved-{entry}", carry)] if carry else []
            for index, blocks in list(enumerate(lane))[last_done + 1 :]:
                task: Callable[..., Carry] = partial(run_blocks, number, plane, blocks)
                if journal:
                    task = partial(journaled, task, partial(journal.write, entry, index))
                # Going through the image in order is what lets neighbors share decoded chunks.
                # dask takes tasks in falling order of their keys' text, and threads as listed.
                key = (f"pass{number + 1}-{self.name}", plane, f"{count - blocks.start:012}")
                added[key] = (task, self.context_key, values, *before)
                self.shares[key], self.blocks[key] = len(blocks) / count, blocks
                before = [key]
            ends += before
        self.tasks |= sorted(added.items(), reverse=True)
        end = (f"end{number + 1}-{self.name}", plane)
        self.tasks[end] = (partial(end_pass, number, plane), self.context_key, values, *ends)
        return end


def _lanes(pass_: SizedPass, plan: Plan, most_tasks: int) -> list[list[range]]:
    """The blocks of each task, in chains of tasks that each wait for the one before.

    Summaries and states go down a few such chains, so that only a few exist at a time.
    """
    workers = pass_.layout.workers * plan.budget.processes
    count = math.prod(pass_.extent.grid(pass_.layout.block))
    # A task should do enough to be worth merging its summaries.
    worthwhile = sum(map(summary_bytes, pass_.reduces)) // math.prod(pass_.layout.block)
    length = max(-(-count // max(most_tasks, 4 * workers)), min(worthwhile, count // workers))
    runs = [range(start, min(start + length, count)) for start in range(0, count, length)]
    lanes = 1 if pass_.is_ordered else -(-workers // plan.batch) if pass_.reduces else len(runs)
    return [runs[lane::lanes] for lane in range(min(lanes, len(runs)))]


def run_blocks(
    number: int,
    plane: int,
    blocks: range,
    context: TaskContext,
    values: Values,
    before: Carry | None = None,
) -> Carry:
    """The task for some blocks of the pass with this number. It changes none of its arguments."""
    pass_ = context.plan.passes[number]
    if number in values.get(RECALLED, ()):
        return Carry()
    carry = Carry(states=copy.deepcopy(before.states) if before else {})
    runner = BlockRunner(context, pass_, plane, values, carry)
    with context.turn(pass_):
        for index in blocks:
            runner.write(pass_.extent.piece(pass_.layout.block, index))
        if before:
            join_sightings(carry.sightings, before.sightings)
            for step in pass_.reduces:
                merge(step, carry.summaries, before.summaries[step.id])
    return carry


def end_pass(
    number: int, plane: int, context: TaskContext, values: Values, *carries: Carry
) -> Values:
    """The task that turns one plane's summaries into values, and derives what follows from them."""
    pass_ = context.plan.passes[number]
    for step in (*pass_.steps, *pass_.stores):
        if store := context.stores.get((step.id, plane)):
            store.rest()
    with context.turn(pass_):
        if context.recall and number in values[RECALLED]:
            known = {**values, **values[RECALLED][number]}
        else:
            first = replace(carries[0], summaries=copy.deepcopy(carries[0].summaries))
            known = reduced(pass_, values, first, *carries[1:])
            if context.recall:
                context.recall.keep(context, pass_, plane, known)
        if context.recall:
            return handed_on(pass_, context.recall.derive(pass_.derives, plane, known))
        return handed_on(pass_, derive(pass_.derives, known))


def reduced(pass_: SizedPass, values: Values, first: Carry, *others: Carry) -> dict[Wire, Any]:
    """The values with those of a pass's reduces. It uses up the summaries of the first carry."""
    known, sightings = dict(values), dict(values.get(SIGHTINGS, {}))
    for step in pass_.reduces:
        assert isinstance(step.node, Reduce)
        for carry in others:
            merge(step, first.summaries, carry.summaries[step.id])
        record(known, step, step.node.finish, first.summaries.pop(step.id))
    for carry in (first, *others):
        join_sightings(sightings, carry.sightings)
    return {**known, SIGHTINGS: sightings}


def handed_on(pass_: SizedPass, values: Values) -> Values:
    """Those that are of use after a pass. The engine's own are on wires of no step."""
    wires = (Wire(*key) for key in values)  # Between workers, dask makes plain tuples of them.
    return {wire: values[wire] for wire in wires if wire in pass_.keeps or wire.step < 0}


def journaled(task: Callable[..., Any], note: Callable[[Any], None], *inputs: Any) -> Any:
    result = task(*inputs)
    note(result)
    return result


def _identity(value: Any) -> Any:
    return value
