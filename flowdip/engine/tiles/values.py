"""Working out values: from summaries, and from other values."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flowdip.engine.tiles.tile import Values, call
from flowdip.graph.kinds import Derive, Reduce
from flowdip.plan.steps import Step, Wire


def derive(steps: Iterable[Step], values: Values) -> Values:
    known = dict(values)
    for step in steps:
        assert isinstance(step.node, Derive)
        record(
            known, step, step.node.compute, **{port: known[w] for port, w in step.values.items()}
        )
    return known


def record(known: dict[Wire, Any], step: Step, kernel: Any, /, *args: Any, **inputs: Any) -> None:
    with np.errstate(all="ignore"):
        made = call(step, kernel, step.site(), *args, **inputs)
    known.update(zip(step.wires, made if len(step.types) > 1 else [made], strict=True))


def merge(step: Step, summaries: dict[int, Any], part: Any) -> None:
    assert isinstance(step.node, Reduce)
    summaries[step.id] = step.node.merge(summaries[step.id], part) if step.id in summaries else part
