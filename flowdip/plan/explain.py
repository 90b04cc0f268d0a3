"""A plan in words."""

import math
from collections.abc import Iterable, Iterator

from flowdip.errors import megabytes
from flowdip.plan.expand import Rewrite
from flowdip.plan.plan import Plan, SizedPass, stored_bytes
from flowdip.plan.policies.white import Watch
from flowdip.plan.steps import Step


def explain(plan: Plan, rewrites: Iterable[Rewrite], spill_bytes: int = 0) -> str:
    return "\n".join(_lines(plan, rewrites, spill_bytes))


def _lines(plan: Plan, rewrites: Iterable[Rewrite], spill_bytes: int) -> Iterator[str]:
    if plan.planes and not plan.output_planes:
        yield f"Planes: {math.prod(plan.planes)}, {plan.batch} at a time"
    unique = dict.fromkeys(rewrites)
    yield "Rewrites:" if unique else "Rewrites: none"
    yield from (f"  {label}: {description}" for label, description in unique)
    for number, pass_ in enumerate(plan.passes, 1):
        yield from _pass(f"Pass {number} of {len(plan.passes)}", pass_, plan)
    budget = plan.budget
    yield (
        f"Projected memory: {megabytes(plan.peak_bytes)} of {megabytes(budget.memory)}, "
        f"{megabytes(budget.taken)} of it for Python and its libraries"
    )
    place = "in memory" if plan.in_memory else "on disk"
    uses = (plan.store_bytes, place), (spill_bytes, "on disk for decoded input")
    scratch = ", and ".join(f"{megabytes(size)} {use}" for size, use in uses if size)
    yield f"Scratch: {scratch or ('no rasters' if plan.surveys else 'none')}"
    if plan.surveys:
        yield "Notes on objects go to the scratch folder as well. Their size depends on the pixels."


def _pass(title: str, pass_: SizedPass, plan: Plan) -> Iterator[str]:
    layout = pass_.layout
    way = {"x": "by rows", "y": "by columns", None: "by tiles"}[pass_.flow]
    way += f", {pass_.planes.count} planes" if pass_.planes and pass_.planes.axes else ""
    yield f"{title}: {pass_.extent.height} x {pass_.extent.width}, {way}"
    yield f"  fused   {_listed(step for step in pass_.steps if not isinstance(step.node, Watch))}"
    for name, wire in pass_.outputs.items():
        yield f"  writes  {name}: {plan.type_of(wire)}"
    for store in pass_.stores:
        yield f"  stores  {store.label}: {megabytes(stored_bytes(store, pass_.extent))}"
    if pass_.reduces:
        yield f"  reduces {_listed([*pass_.reduces, *pass_.derives])}"
    blocks = math.prod(pass_.extent.grid(layout.block))
    yield (
        f"  layout  tiles of {layout.tile[0]} x {layout.tile[1]}, blocks: {blocks}, "
        f"workers: {layout.workers}, {megabytes(layout.total_bytes)}"
    )


def _listed(steps: Iterable[Step]) -> str:
    return ", ".join(map(str, steps))
