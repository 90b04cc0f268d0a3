"""A plan in words."""

import math
from collections.abc import Iterable, Iterator

from flowdip.errors import megabytes
from flowdip.plan.expand import Rewrite
from flowdip.plan.plan import Plan, Stage, stored_bytes
from flowdip.plan.steps import Step


def explain(plan: Plan, rewrites: Iterable[Rewrite]) -> str:
    return "\n".join(_lines(plan, rewrites))


def _lines(plan: Plan, rewrites: Iterable[Rewrite]) -> Iterator[str]:
    if plan.planes:
        yield f"Planes: {math.prod(plan.planes)}, {plan.batch} at a time"
    unique = dict.fromkeys(rewrites)
    yield "Rewrites:" if unique else "Rewrites: none"
    yield from (f"  {label}: {description}" for label, description in unique)
    for number, stage in enumerate(plan.stages, 1):
        yield from _stage(f"Pass {number} of {len(plan.stages)}", stage, plan)
    budget = plan.budget
    yield (
        f"Projected memory: {megabytes(plan.peak_bytes)} of {megabytes(budget.memory)}, "
        f"{megabytes(budget.taken)} of it for Python and its libraries"
    )
    place = "in memory" if plan.in_memory else "on disk"
    yield f"Scratch: {megabytes(plan.store_bytes)} {place}" if plan.store_bytes else "Scratch: none"


def _stage(title: str, stage: Stage, plan: Plan) -> Iterator[str]:
    sweep, layout = stage.sweep, stage.layout
    way = {"x": "by rows", "y": "by columns", None: "by tiles"}[sweep.flow]
    yield f"{title}: {sweep.extent.height} x {sweep.extent.width}, {way}"
    yield f"  fused   {_listed(sweep.steps)}"
    for name, wire in sweep.outputs.items():
        yield f"  writes  {name}: {plan.type_of(wire)}"
    for store in sweep.stores:
        yield f"  stores  {store.label}: {megabytes(stored_bytes(store, sweep.extent))}"
    if sweep.reduces:
        yield f"  reduces {_listed([*sweep.reduces, *stage.derives])}"
    blocks = math.prod(sweep.extent.grid(layout.block))
    yield (
        f"  layout  tiles of {layout.tile[0]} x {layout.tile[1]}, blocks: {blocks}, "
        f"workers: {layout.workers}, {megabytes(layout.total_bytes)}"
    )


def _listed(steps: Iterable[Step]) -> str:
    return ", ".join(map(str, steps))
