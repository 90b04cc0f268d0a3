"""One graph on many files: small ones side by side, large ones in turn, all within one budget."""

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.engine.run import perform, plan_files
from flowdip.engine.scheduling.resources import most_workers
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.graph.model import Model
from flowdip.io.storage.locating import is_url

_LARGE_PIXELS = 2**24
"""An image of this size keeps all workers busy by itself."""
_ALLOCATOR_BYTES = 2**25
"""What a thread's allocator may hold on to from an earlier file."""


class Batch:
    def __init__(
        self,
        model: Model,
        fixed_inputs: Mapping[str, str],
        params: Mapping[str, Any],
        settings: Settings,
        scheduler: Scheduler,
    ) -> None:
        self.model, self.fixed_inputs, self.params = model, fixed_inputs, params
        self.settings, self.scheduler = settings, scheduler
        self.cores = most_workers(settings)
        self._running: dict[str, tuple[int, int]] = {}
        """The bytes and the cores that each file in progress has."""
        self._changed = threading.Condition()

    def run(
        self,
        pairs: Mapping[str, str],
        input_name: str,
        output_name: str,
        on_done: Callable[[str, Exception | None], None],
    ) -> None:
        """Tell `on_done` of each file, with its error if it failed. The others go on regardless."""

        def work(source: str, job: Job) -> None:
            try:
                if not is_url(pairs[source]):
                    Path(pairs[source]).parent.mkdir(parents=True, exist_ok=True)
                perform(job, {output_name: pairs[source]}, self.settings, self.scheduler)
                on_done(source, None)
            except Exception as error:
                on_done(source, error)
            finally:
                with self._changed:
                    del self._running[source]
                    self._changed.notify_all()

        with ThreadPoolExecutor(self.cores, "flowdip-batch") as pool:
            for source, target in pairs.items():
                try:
                    job = self._plan(
                        {**self.fixed_inputs, input_name: source}, {output_name: target}
                    )
                except Exception as error:
                    on_done(source, error)
                    continue
                self._wait_for_room(source, job)
                pool.submit(work, source, job)

    def _plan(self, inputs: Mapping[str, Any], outputs: Mapping[str, str]) -> Job:
        def planned(settings: Settings) -> Job:
            return plan_files(self.model, inputs, outputs, self.params, settings, self.scheduler)

        job = planned(self.settings.model_copy(update={"workers": 1}))
        pixels = math.prod(job.plan.planes) * max(
            (s.extent.area for s in job.plan.passes), default=0
        )
        return planned(self.settings) if pixels >= _LARGE_PIXELS else job

    def _wait_for_room(self, source: str, job: Job) -> None:
        plan, budget = job.plan, job.plan.budget
        need = plan.peak_bytes - budget.taken + _ALLOCATOR_BYTES
        cores = max((pass_.layout.workers for pass_ in plan.passes), default=1)

        def has_room() -> bool:
            held, busy = (
                sum(each) for each in zip((need, cores), *self._running.values(), strict=True)
            )
            return not self._running or (
                held <= budget.memory - budget.taken and busy <= self.cores
            )

        with self._changed:
            self._changed.wait_for(has_room)
            self._running[source] = need, cores
