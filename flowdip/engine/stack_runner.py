"""Running a job whose planes depend on each other: each pass over all planes, and then the next."""

import math
from typing import Any

from flowdip.engine.runner import JobRunner
from flowdip.engine.scheduling.threads import Key
from flowdip.engine.scratch.journal import Journal
from flowdip.engine.tiles.stack_block import StackValues
from flowdip.engine.tiles.stack_tasks import StackGraph, constants_of, results_of
from flowdip.engine.tiles.store import PanelStore, make_stores


class StackRunner(JobRunner):
    def _results(self) -> dict[str, list[Any]]:
        plan, journal = self.job.plan, self.journal
        last_done, saved = journal.read("stack") if journal else (-1, None)
        values: StackValues = saved or constants_of(plan)
        stores: dict[tuple[int, int], PanelStore] = {}
        for number, pass_ in enumerate(plan.passes):
            stores |= make_stores(pass_, (), None if plan.in_memory else self.scratch)
            if number <= last_done:
                self.meter.skip(number, math.prod(plan.planes))
            else:
                section = journal and journal.section(f"stack-pass-{number}").open()
                values = self._run_stack_pass(number, values, stores, section)
                if journal and section:
                    journal.write("stack", number, values)
                    section.remove()
            for key in [key for key in stores if key[0] in pass_.frees]:
                stores.pop(key).discard()
        self.sightings = values.sightings
        wanted = slice(None) if self.only is None else slice(self.only, self.only + 1)
        return {name: results_of(plan, values, name)[wanted] for name in plan.outputs}

    def _run_stack_pass(
        self,
        number: int,
        values: StackValues,
        stores: dict[tuple[int, int], PanelStore],
        journal: Journal | None,
    ) -> StackValues:
        plan, graph = self.job.plan, StackGraph(self._context(stores))
        end = graph.add_stack_pass(number, graph.constant("values", values), journal, self.only)
        planes = math.prod(plan.planes)
        self.meter.skip(number, planes * (1 - sum(graph.shares.values())))

        def on_done(key: Key) -> None:
            self.job.watch.glance()
            self.meter.advance(number, planes * graph.shares.get(key, 0))

        workers = plan.passes[number].layout.workers
        after: StackValues = self.scheduler.run(graph.tasks, [end], workers, on_done)[0]
        return after
