"""One graph on many files: small ones side by side, large ones in turn, all within one budget."""

import glob
import math
import re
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
from flowdip.errors import UsageError, suggest
from flowdip.graph.model import Model

_LARGE_PIXELS = 2**24
"""An image of this size keeps all workers busy by itself."""
_ALLOCATOR_BYTES = 2**25
"""What a thread's allocator may hold on to from an earlier file."""


def pair_up(pattern: str, template: str) -> dict[Path, Path]:
    """The output for each file that matches. Any clash is refused before work starts."""
    sources = [Path(each) for each in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
    pairs = {
        each: _filled(template, each)
        for each in sources
        if each.is_file() or each.suffix == ".zarr"
    }
    if not pairs:
        raise UsageError(f"no file matches {pattern!r}. Mend: check the pattern, and quote it.")
    writers: dict[Path, Path] = {}
    readers = {source.resolve(): source for source in pairs}
    for source, target in pairs.items():
        if (other := writers.setdefault(target.resolve(), source)) != source:
            mend = "use {stem}, {name} or {parent} in the output to tell them apart"
            raise UsageError(f"{other} and {source} would both go to {target}. Mend: {mend}.")
        if readers.get(target.resolve(), source) != source:
            raise UsageError(
                f"the result of {source} would replace the input {target}. "
                "Mend: write to another folder."
            )
    return pairs


def _filled(template: str, source: Path) -> Path:
    fields = {
        "stem": source.stem,
        "name": source.name,
        "suffix": source.suffix,
        "parent": source.resolve().parent.name,
    }

    def field(match: re.Match[str]) -> str:
        if match[1] not in fields:
            raise UsageError(
                f"the output has no field {match[0]}. Mend: {suggest(match[1], fields)}."
            )
        return fields[match[1]]

    return Path(re.sub(r"\{(\w*)\}", field, template))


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
        self._running: dict[Path, tuple[int, int]] = {}
        """The bytes and the cores that each file in progress has."""
        self._changed = threading.Condition()

    def run(
        self,
        pairs: Mapping[Path, Path],
        input_name: str,
        output_name: str,
        on_done: Callable[[Path, Exception | None], None],
    ) -> None:
        """Tell `on_done` of each file, with its error if it failed. The others go on regardless."""

        def work(source: Path, job: Job) -> None:
            try:
                pairs[source].parent.mkdir(parents=True, exist_ok=True)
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

    def _plan(self, inputs: Mapping[str, Any], outputs: Mapping[str, Path]) -> Job:
        def planned(settings: Settings) -> Job:
            return plan_files(self.model, inputs, outputs, self.params, settings, self.scheduler)

        job = planned(self.settings.model_copy(update={"workers": 1}))
        pixels = math.prod(job.plan.planes) * max(
            (s.extent.area for s in job.plan.passes), default=0
        )
        return planned(self.settings) if pixels >= _LARGE_PIXELS else job

    def _wait_for_room(self, source: Path, job: Job) -> None:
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
