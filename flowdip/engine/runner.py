"""Running a job's passes, one after another."""

import math
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.engine.scheduling.progress import Meter
from flowdip.engine.scheduling.threads import Key, Scheduler
from flowdip.engine.scheduling.trials import with_best_workers
from flowdip.engine.scratch.journal import Journal
from flowdip.engine.scratch.run_folders import RunFolders
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.planes import groups_of, run_planes
from flowdip.engine.tiles.recycle import Recycler
from flowdip.engine.tiles.store import PanelStore, make_stores
from flowdip.engine.tiles.tasks import TaskGraph, journaled
from flowdip.engine.tiles.tile import SIGHTINGS, Values
from flowdip.engine.tiles.values import derive
from flowdip.plan.policies.white import Sighting, join_sightings


class JobRunner:
    def __init__(
        self, job: Job, scheduler: Scheduler, run_folders: RunFolders, settings: Settings
    ) -> None:
        self.job, self.scheduler = job, scheduler
        self.scratch = run_folders.scratch.path if run_folders.scratch else None
        self.journal = run_folders.journal
        self.recycles = run_folders.recycles
        self.only = settings.plane
        is_alone = self.only is not None and not job.plan.output_planes
        self.meter = Meter(
            job.plan, settings.progress, 1 if is_alone else math.prod(job.plan.planes)
        )
        self.recall = None
        if settings.cache and not job.plan.output_planes:
            from flowdip.engine.tiles.recall import recall_for

            self.recall = recall_for(job, settings.cache)
        self.sightings: dict[int, Sighting] = {}

    def run(self) -> dict[str, list[Any]]:
        """Feed the job's writers, and return each value output for each of its planes."""
        try:
            return self._results()
        finally:
            for reader in self.job.readers.values():
                reader.cache.resize(0)

    def _results(self) -> dict[str, list[Any]]:
        plan = self.job.plan
        results: dict[str, list[Any]] = {name: [] for name in plan.outputs}
        constants = derive(plan.constants, {})
        if self.only is None:
            planes = (self._by_planes if plan.whole_planes else self._by_passes)(constants)
        else:
            planes = iter(self._run_batch(range(self.only, self.only + 1), [constants]))
        for known in planes:
            join_sightings(self.sightings, known.get(SIGHTINGS, {}))
            for name, wire in plan.outputs.items():
                results[name] += [known[wire]] if wire in known else []
        return results

    def _by_passes(self, constants: Values) -> Iterator[Values]:
        plan, count = self.job.plan, math.prod(self.job.plan.planes)
        for first in range(0, count, plan.batch):
            planes = range(first, min(first + plan.batch, count))
            yield from self._run_batch(planes, [constants] * len(planes))

    def _by_planes(self, constants: Values) -> Iterator[Values]:
        job, journal, groups = self.job, self.journal, groups_of(self.job.plan)
        graph = TaskGraph(self._context({}))
        start = graph.constant("constants", constants)
        found: dict[range, list[Values]] = {}
        for planes in groups:
            entry = f"planes-{planes.start}-to-{planes.stop}"
            task: Callable[..., Any] = partial(run_planes, planes)
            if journal and (saved := journal.read(entry)[1]):
                found[planes] = saved
                self.meter.skip(None, len(planes))
                continue
            if journal:
                task = partial(journaled, task, partial(journal.write, entry, 0))
            graph.tasks[key := (f"planes-{graph.name}", planes.start)] = (
                task,
                graph.context_key,
                start,
            )
            graph.blocks[key] = planes

        def on_done(key: Key) -> None:
            job.watch.glance()
            self.meter.advance(None, len(graph.blocks.get(key, ())))

        def run(keys: list[Key], workers: int) -> None:
            tasks = {key: graph.tasks[key] for key in (graph.context_key, start, *keys)}
            results = self.scheduler.run(tasks, keys, workers, on_done)
            found.update((graph.blocks[key], each) for key, each in zip(keys, results, strict=True))

        most_workers = min(pass_.layout.workers for pass_ in job.plan.passes)
        if self.scheduler.is_remote:
            run(list(graph.blocks), most_workers)
        else:
            with_best_workers(run, list(graph.blocks), most_workers)
        return (values for planes in groups for values in found[planes])

    def _run_batch(self, planes: range, values: list[Values]) -> list[Values]:
        entry = f"planes-{planes.start}"
        last_done, saved = self.journal.read(entry) if self.journal else (-1, values)
        stores: dict[tuple[int, int], PanelStore] = {}
        folder = None if self.job.plan.in_memory else self.scratch
        if self.recall:
            for pass_ in self.job.plan.passes:  # Their files are only named here.
                stores |= make_stores(pass_, planes, folder)
            start = partial(self.recall.start, self._context(stores))
            values = [start(plane, each) for plane, each in zip(planes, values, strict=True)]
        for number, pass_ in enumerate(self.job.plan.passes):
            stores |= make_stores(pass_, planes, folder)
            if number <= last_done:
                values = saved
                self.meter.skip(number, len(planes))
            else:
                section = self.journal and self.journal.section(f"{entry}-pass-{number}").open()
                values = self._run_pass(number, planes, values, stores, section)
                if self.journal and section:
                    self.journal.write(entry, number, values)
                    section.remove()
            for store in pass_.frees:
                for plane in planes:
                    stores.pop((store, plane)).discard()
        for plane in planes:
            self._context({}).discard_notes(plane)
        return values

    def _context(self, stores: dict[tuple[int, int], PanelStore]) -> TaskContext:
        job = self.job
        shared = uuid.uuid4().hex, job.plan, job.readers, job.writers, stores
        return TaskContext(*shared, recall=self.recall, folder=self.scratch)

    def _run_pass(
        self,
        number: int,
        planes: range,
        values: list[Values],
        stores: dict[tuple[int, int], PanelStore],
        journal: Journal | None,
    ) -> list[Values]:
        job = self.job
        graph = TaskGraph(self._context(stores))
        ends = [
            graph.add_pass(number, plane, graph.constant(f"values{plane}", known), journal)
            for plane, known in zip(planes, values, strict=True)
        ]
        self.meter.skip(number, len(planes) - sum(graph.shares.values()))
        pass_ = job.plan.passes[number]
        recycler = Recycler(pass_, stores if self.recycles else {})

        def on_done(key: Key) -> None:
            job.watch.glance()
            recycler.after(graph.blocks.get(key, range(0)))
            self.meter.advance(number, graph.shares.get(key, 0))

        return self.scheduler.run(graph.tasks, ends, pass_.layout.workers, on_done)
