"""A pass as a dask graph."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from dask.typing import Key

from flowdip.engine.block import Carry, Context, end_pass, run_blocks
from flowdip.engine.journal import Journal
from flowdip.plan.layout import summary_bytes
from flowdip.plan.plan import Plan, Stage

_MOST_TASKS = 2048
"""For one pass over one plane. Beyond that, a task takes several blocks."""


class TaskGraph:
    def __init__(self, context: Context) -> None:
        self.plan, self.name = context.plan, context.name
        self.tasks: dict[Key, Any] = {}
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
        stage = self.plan.stages[number]
        lanes = _lanes(stage, self.plan)
        if journal and sum(map(summary_bytes, stage.sweep.reduces)) > journal.most_bytes:
            journal = None
        count, ends = max(lane[-1].stop for lane in lanes), []
        for lane in lanes:
            # Another budget may cut the work differently, and then does not find these entries.
            entry = "-".join(
                map(str, [plane, *stage.layout.block, len(lanes), lane[0].start, lane[0].stop])
            )
            last_done, carry = journal.read(entry) if journal else (-1, None)
            before = [self.constant(f"saved-{entry}", carry)] if carry else []
            for index, blocks in list(enumerate(lane))[last_done + 1 :]:
                task: Callable[..., Carry] = partial(run_blocks, number, plane, blocks)
                if journal:
                    task = partial(_recorded, task, partial(journal.write, entry, index))
                # dask takes tasks in falling order of their keys' text. Going through the image in
                # order is what lets neighbors share decoded chunks.
                key = (f"pass{number + 1}-{self.name}", plane, f"{count - blocks.start:012}")
                self.tasks[key] = (task, self.context_key, values, *before)
                self.shares[key], self.blocks[key] = len(blocks) / count, blocks
                before = [key]
            ends += before
        end = (f"end{number + 1}-{self.name}", plane)
        self.tasks[end] = (partial(end_pass, number, plane), self.context_key, values, *ends)
        return end


def _lanes(stage: Stage, plan: Plan) -> list[list[range]]:
    """The blocks of each task, in chains of tasks that each wait for the one before.

    Summaries and states go down a few such chains, so that only a few exist at a time.
    """
    sweep, workers = stage.sweep, stage.layout.workers * plan.budget.processes
    count = math.prod(sweep.extent.grid(stage.layout.block))
    # A task should do enough to be worth merging its summaries.
    worthwhile = sum(map(summary_bytes, sweep.reduces)) // math.prod(stage.layout.block)
    length = max(-(-count // max(_MOST_TASKS, 4 * workers)), min(worthwhile, count // workers))
    runs = [range(start, min(start + length, count)) for start in range(0, count, length)]
    lanes = 1 if sweep.is_ordered else -(-workers // plan.batch) if sweep.reduces else len(runs)
    return [runs[lane::lanes] for lane in range(min(lanes, len(runs)))]


def _recorded(task: Callable[..., Carry], record: Callable[[Carry], None], *inputs: Any) -> Carry:
    carry = task(*inputs)
    record(carry)
    return carry


def _identity(value: Any) -> Any:
    return value
