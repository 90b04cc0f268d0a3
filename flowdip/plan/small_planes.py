"""Small planes go through all their passes in one go, and compute nothing twice."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from flowdip.plan.layout import Budget
from flowdip.plan.steps import Kept, Leaf, Step, Store, Wire

if TYPE_CHECKING:
    from flowdip.plan.plan import SizedPass

_SMALL_PIXELS = 2**20


def suits_whole_planes(
    passes: Sequence["SizedPass"], planes: tuple[int, ...], budget: Budget
) -> bool:
    """Whether there are enough for all workers, or else no pass could be shared out anyway."""
    if budget.tile or not passes or max(each.extent.area for each in passes) > _SMALL_PIXELS:
        return False
    are_many = math.prod(planes) >= 2 * budget.workers * budget.processes
    return are_many or all(map(_is_one_tile, passes))


def handing_on(passes: Sequence["SizedPass"]) -> tuple[tuple["SizedPass", ...], int]:
    """The passes with what they share computed only in the first, and the bytes that this keeps."""
    made_in: dict[int, int] = {}
    handed_on: list[list[Wire]] = [[] for _ in passes]
    trimmed, kept_bytes = [], 0
    for number, pass_ in enumerate(passes):
        needed, steps = {wire.step for wire in pass_.wanted}, []
        for step in (step for step in reversed(pass_.steps) if step.id in needed):
            if step.id in made_in:
                steps.append(Step(step.id, step.label, Kept(), {}, {}, {}, step.types))
                handed_on[made_in[step.id]].append(Wire(step.id))
                kept_bytes += 2 * step.types[0].nbytes  # Rows may be padded.
                continue
            steps.append(step)
            needed |= {w.step for w in step.rasters.values() if not isinstance(step.node, Leaf)}
            if _is_one_tile(pass_) and _can_be_kept(step, pass_):
                made_in[step.id] = number
        trimmed.append(replace(pass_, steps=tuple(steps[::-1])))
    shared = (
        replace(pass_, handed_on=tuple(dict.fromkeys(wires)))
        for pass_, wires in zip(trimmed, handed_on, strict=True)
    )
    return tuple(shared), kept_bytes


def _is_one_tile(pass_: "SizedPass") -> bool:
    return pass_.extent.grid(pass_.layout.tile) == (1, 1)


def _can_be_kept(step: Step, pass_: "SizedPass") -> bool:
    is_whole = len(step.types) == 1 and step.types[0].bounds == pass_.extent
    return is_whole and not isinstance(step.node, Store)
