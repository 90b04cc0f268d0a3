"""The task that takes some small planes through all their passes."""

import math
from dataclasses import replace

from flowdip.engine.tiles.block import BlockRunner, Carry
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.store import PanelStore, make_stores
from flowdip.engine.tiles.tasks import handed_on, reduced
from flowdip.engine.tiles.tile import SIGHTINGS, Values
from flowdip.engine.tiles.values import derive
from flowdip.graph.numbers import Array
from flowdip.plan.plan import Plan

_TASK_PIXELS = 2**21
_TASKS_PER_WORKER = 4


def groups_of(plan: Plan) -> list[range]:
    """The planes of each task."""
    count, area = math.prod(plan.planes), max(each.extent.area for each in plan.passes)
    tasks = _TASKS_PER_WORKER * plan.budget.workers * plan.budget.processes
    length = max(min(_TASK_PIXELS // area, count // tasks, 256), 1)
    return [range(first, min(first + length, count)) for first in range(0, count, length)]


def run_planes(planes: range, context: TaskContext, constants: Values) -> list[Values]:
    """Each plane's value outputs and sightings."""
    stores: dict[tuple[int, int], PanelStore] = {}
    kept: dict[int, Array] = {}
    results: list[Values] = []
    context, passes = replace(context, stores=stores), context.plan.whole_planes
    runners = [BlockRunner(context, each, 0, {}, Carry(), kept) for each in passes]
    wanted = {*context.plan.outputs.values(), SIGHTINGS}
    with context.turn(min(passes, key=lambda each: each.layout.workers)):
        for plane in planes:
            values = constants
            for pass_, runner in zip(passes, runners, strict=True):
                stores |= make_stores(pass_, [plane], None)
                runner.plane, runner.values, runner.carry = plane, values, Carry()
                for block in runner.blocks:
                    runner.write(block)
                values = handed_on(
                    pass_, derive(pass_.derives, reduced(pass_, values, runner.carry))
                )
                for store in pass_.frees:
                    del stores[store, plane]
            kept.clear()
            context.discard_notes(plane)
            results.append({wire: value for wire, value in values.items() if wire in wanted})
    return results
