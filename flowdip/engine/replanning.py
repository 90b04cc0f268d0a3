"""Using a plan again for arrays of the same kind, since planning takes longer than a small run."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.graph.model import Model, Subgraph
from flowdip.graph.settings import Param
from flowdip.io.sources import open_source

_MOST_PIXELS = 2**22


def job_for(
    model: Model,
    inputs: Mapping[str, Any],
    params: Mapping[str, Any],
    settings: Settings,
    plan: Callable[[], Job],
) -> Job:
    """What `plan` gives. Only a bare array has a type that follows from its shape and dtype."""
    are_small = all(
        type(each) is np.ndarray and each.size <= _MOST_PIXELS for each in inputs.values()
    )
    is_plain = are_small and not settings.cache and settings.plane is None
    if not is_plain or (outline := _outline(model, params)) is None:
        return plan()
    kinds = tuple((name, each.shape, each.dtype) for name, each in inputs.items())
    slot = _slot(outline, kinds, settings.model_copy(update={"progress": None}))
    if not slot:
        job = plan()
        if job.readers.keys() == inputs.keys() and all(map(_is_alone, job.writers.values())):
            slot.append(_with_new_writers(replace(job, inputs={}, readers={})))
        return job
    readers = {name: open_source(each) for name, each in inputs.items()}
    return _with_new_writers(replace(slot[0], inputs=inputs, readers=readers))


@functools.lru_cache(maxsize=32)
def _slot(*key: Any) -> list[Job]:
    return []


def _is_alone(writer: Any) -> bool:
    return not writer.content.has_hole_mask


def _with_new_writers(job: Job) -> Job:
    return replace(job, writers={n: type(w)(w.content, w.encoding) for n, w in job.writers.items()})


def _outline(model: Model, params: Mapping[str, Any]) -> Any:
    """All of a graph that its plan follows from, or None if that cannot be told."""
    entries = model.nodes.values()
    try:
        values = _frozen(
            [params, {n: p.default for n, p in model.params.items()}, [e.settings for e in entries]]
        )
    except TypeError:
        return None
    if model.faults or any(isinstance(entry.op, Subgraph) for entry in entries):
        return None
    nodes = tuple((name, entry.op, *entry.wiring.items()) for name, entry in model.nodes.items())
    return values, nodes, tuple(model.inputs.items()), tuple(model.outputs.items())


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return "dict", *((key, _frozen(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return "list", *map(_frozen, value)
    if isinstance(value, Param):
        return "param", value.name
    if value is None or value is ... or isinstance(value, str | int | float):
        return repr(value)
    raise TypeError
