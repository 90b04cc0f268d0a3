"""Running a job's passes on dask, one after another."""

import contextlib
import math
import tempfile
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dask.typing import Key

from flowdip.engine.block import Context, derive
from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.engine.resources import one_thread_per_task
from flowdip.engine.store import FileStore, MemoryStore, PanelStore
from flowdip.engine.tasks import TaskGraph
from flowdip.engine.tile import Values
from flowdip.engine.workspace import Workspace
from flowdip.errors import UsageError
from flowdip.plan.plan import Plan, Stage


def scratch_folder(settings: Settings) -> Path:
    folder = settings.scratch or Path(tempfile.gettempdir())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot use {folder} for scratch: {error.strerror}") from error
    return folder


def make_stores(
    stage: Stage, planes: Iterable[int], scratch: Workspace | None
) -> dict[tuple[int, int], PanelStore]:
    """The stores that a pass writes: files in the scratch folder or, without one, in memory."""
    extent = stage.sweep.extent
    return {
        (step.id, plane): FileStore(step, extent, scratch.path / f"store-{step.id}-{plane}")
        if scratch
        else MemoryStore(step, extent)
        for plane in planes
        for step in stage.sweep.stores
    }


def execute(job: Job, settings: Settings) -> list[dict[str, Any]]:
    """Feed the job's writers, and return the value outputs of each plane."""
    plan, count = job.plan, math.prod(job.plan.planes)
    meter = _Meter(plan, settings)
    results = []
    with contextlib.ExitStack() as stack:
        needs_files = plan.store_bytes and not plan.in_memory
        scratch = stack.enter_context(Workspace(scratch_folder(settings))) if needs_files else None
        stack.enter_context(one_thread_per_task())
        for reader in job.readers.values():
            stack.callback(reader.cache.resize, 0)
        constants = derive(plan.constants, {})
        for first in range(0, count, plan.batch):
            planes = range(first, min(first + plan.batch, count))
            for values in _run_batch(job, planes, constants, scratch, meter):
                results.append({name: values[w] for name, w in plan.outputs.items() if w in values})
    return results


def _run_batch(
    job: Job, planes: range, constants: Values, scratch: Workspace | None, meter: "_Meter"
) -> list[Values]:
    values = [constants] * len(planes)
    stores: dict[tuple[int, int], PanelStore] = {}
    for number, stage in enumerate(job.plan.stages):
        stores |= make_stores(stage, planes, scratch)
        graph = TaskGraph(Context(job.plan, job.readers, job.writers, stores), uuid.uuid4().hex)
        ends = [
            graph.add_pass(number, plane, graph.constant(f"values{plane}", known))
            for plane, known in zip(planes, values, strict=True)
        ]
        values = _run_on_threads(graph, ends, stage.layout.workers, meter.listener(number, graph))
        for store in stage.frees:
            for plane in planes:
                stores.pop((store, plane)).discard()
    return values


def _run_on_threads(
    graph: TaskGraph, keys: list[Key], workers: int, on_done: Callable[[Key], None]
) -> list[Values]:
    from dask.threaded import get

    callbacks = [(None, None, None, lambda key, *_: on_done(key), None)]
    # Leaving the pool waits for its tasks, so none still writes when a failure is cleaned up.
    with ThreadPoolExecutor(workers, "flowdip") as pool:
        return list(get(graph.tasks, keys, pool=pool, callbacks=callbacks))


class _Meter:
    """Tells the share of the run that is done. A pass counts by the bytes that its steps make."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        self.report = settings.progress
        self.work = [
            sum(
                v.site.region.area * v.site.result.pixel_bytes
                for v in s.sweep.trace(s.sweep.extent)
            )
            for s in plan.stages
        ]
        self.total, self.done = sum(self.work) * math.prod(plan.planes), 0.0

    def listener(self, number: int, graph: TaskGraph) -> Callable[[Key], None]:
        def on_done(key: Key) -> None:
            self.done += self.work[number] * graph.shares.get(key, 0)
            if self.report:
                self.report(
                    f"pass {number + 1} of {len(self.work)}", min(self.done / self.total, 1)
                )

        return on_done
