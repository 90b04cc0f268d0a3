"""Running a job's passes, one after another."""

import math
import uuid
from collections.abc import Iterable
from typing import Any

from dask.typing import Key

from flowdip.engine.block import Context, derive
from flowdip.engine.job import Job
from flowdip.engine.journal import Journal
from flowdip.engine.options import Progress
from flowdip.engine.recycle import Recycler
from flowdip.engine.schedulers import Scheduler
from flowdip.engine.staging import Staging
from flowdip.engine.store import FileStore, MemoryStore, PanelStore
from flowdip.engine.tasks import TaskGraph
from flowdip.engine.tile import Values
from flowdip.engine.workspace import Workspace
from flowdip.plan.plan import Plan, Stage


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


class Execution:
    def __init__(
        self,
        job: Job,
        scheduler: Scheduler,
        staging: Staging,
        progress: Progress | None,
    ) -> None:
        self.job, self.scheduler = job, scheduler
        self.scratch, self.journal, self.recycles = (
            staging.scratch,
            staging.journal,
            staging.recycles,
        )
        self.meter = Meter(job.plan, progress)

    def run(self) -> list[dict[str, Any]]:
        """Feed the job's writers, and return the value outputs of each plane."""
        plan, count = self.job.plan, math.prod(self.job.plan.planes)
        constants, results = derive(plan.constants, {}), []
        try:
            for first in range(0, count, plan.batch):
                planes = range(first, min(first + plan.batch, count))
                for known in self._run_batch(planes, [constants] * len(planes)):
                    results.append({n: known[w] for n, w in plan.outputs.items() if w in known})
        finally:
            for reader in self.job.readers.values():
                reader.cache.resize(0)
        return results

    def _run_batch(self, planes: range, values: list[Values]) -> list[Values]:
        entry = f"planes-{planes.start}"
        last_done, saved = self.journal.read(entry) if self.journal else (-1, values)
        stores: dict[tuple[int, int], PanelStore] = {}
        for number, stage in enumerate(self.job.plan.stages):
            stores |= make_stores(stage, planes, self.scratch)
            if number <= last_done:
                values = saved
                self.meter.skip(number, len(planes))
            else:
                section = self.journal and self.journal.section(f"{entry}-pass-{number}").open()
                values = self._run_pass(number, planes, values, stores, section)
                if self.journal and section:
                    self.journal.write(entry, number, values)
                    section.remove()
            for store in stage.frees:
                for plane in planes:
                    stores.pop((store, plane)).discard()
        return values

    def _run_pass(
        self,
        number: int,
        planes: range,
        values: list[Values],
        stores: dict[tuple[int, int], PanelStore],
        journal: Journal | None,
    ) -> list[Values]:
        job = self.job
        graph = TaskGraph(Context(uuid.uuid4().hex, job.plan, job.readers, job.writers, stores))
        ends = [
            graph.add_pass(number, plane, graph.constant(f"values{plane}", known), journal)
            for plane, known in zip(planes, values, strict=True)
        ]
        self.meter.skip(number, len(planes) - sum(graph.shares.values()))
        stage = job.plan.stages[number]
        recycler = Recycler(stage, stores if self.recycles else {})

        def on_done(key: Key) -> None:
            recycler.after(graph.blocks.get(key, range(0)))
            self.meter.advance(number, graph.shares.get(key, 0))

        return self.scheduler.run(graph.tasks, ends, stage.layout.workers, on_done)


class Meter:
    """Tells the share of the run that is done. A pass counts by the bytes that its steps make."""

    def __init__(self, plan: Plan, report: Progress | None) -> None:
        self.report = report
        work = [
            sum(
                v.site.region.area * v.site.result.pixel_bytes
                for v in s.sweep.trace(s.sweep.extent)
            )
            for s in plan.stages
        ]
        self.weights = [each / sum(work) / math.prod(plan.planes) for each in work]
        self.done = 0.0
        self.resumed = 0.0
        """The part of that which an earlier run did."""

    def skip(self, number: int, planes: float) -> None:
        self.resumed += self.weights[number] * planes
        self.done += self.weights[number] * planes

    def advance(self, number: int, planes: float) -> None:
        self.done += self.weights[number] * planes
        if self.report:
            self.report(f"pass {number + 1} of {len(self.weights)}", min(self.done, 1))
