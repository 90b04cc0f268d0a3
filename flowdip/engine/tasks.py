"""A pass as a dask graph."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dask.typing import Key

from flowdip.engine.block import Context, end_pass, run_blocks
from flowdip.plan.layout import summary_bytes
from flowdip.plan.plan import Stage

_MOST_TASKS = 2048
"""For one pass over one plane. Beyond that, a task takes several blocks."""


@dataclass
class TaskGraph:
    context: Context
    name: str
    tasks: dict[Key, Any] = field(default_factory=dict)
    shares: dict[Key, float] = field(default_factory=dict)
    """How much of its pass over its plane each task does."""

    def __post_init__(self) -> None:
        self.context_key = self.constant("context", self.context)

    def constant(self, name: str, value: Any) -> Key:
        key = f"{name}-{self.name}"
        # As a call, so that dask does not look for keys inside the value.
        self.tasks[key] = (partial(_identity, value),)
        return key

    def add_pass(self, number: int, plane: int, values: Key) -> Key:
        """Add a pass that starts from the values at a key, and give the key of those after it."""
        plan = self.context.plan
        stage = plan.stages[number]
        runs = _runs_of_blocks(stage)
        # Summaries and states go down a few chains of tasks, so that only a few exist at a time.
        lanes = len(runs)
        if stage.sweep.is_ordered or stage.sweep.reduces:
            lanes = 1 if stage.sweep.is_ordered else -(-stage.layout.workers // plan.batch)
        keys = [(f"pass{number + 1}-{self.name}", plane, index) for index in range(len(runs))]
        for index, blocks in enumerate(runs):
            before = [keys[index - lanes]] if index >= lanes else []
            task = partial(run_blocks, number, plane, blocks)
            self.tasks[keys[index]] = (task, self.context_key, values, *before)
            self.shares[keys[index]] = len(blocks) / runs[-1].stop
        end = (f"end{number + 1}-{self.name}", plane)
        self.tasks[end] = (partial(end_pass, number), self.context_key, values, *keys[-lanes:])
        return end


def _runs_of_blocks(stage: Stage) -> list[range]:
    count = math.prod(stage.sweep.extent.grid(stage.layout.block))
    # A task should do enough to be worth merging its summaries.
    worthwhile = sum(map(summary_bytes, stage.sweep.reduces)) // math.prod(stage.layout.block)
    length = max(-(-count // _MOST_TASKS), min(worthwhile, count // stage.layout.workers))
    return [range(start, min(start + length, count)) for start in range(0, count, length)]


def _identity(value: Any) -> Any:
    return value
