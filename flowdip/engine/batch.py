"""One graph on many files: small ones side by side, large ones in turn, all within one budget."""

import glob
import math
import re
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from flowdip.engine.destinations import Destination, destination_of
from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.engine.run import perform, plan_files
from flowdip.engine.scheduling.resources import most_workers
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.errors import UsageError, suggest
from flowdip.graph.model import Model
from flowdip.io.choices import split_choices
from flowdip.io.storage.locating import is_url, without_secrets

_LARGE_PIXELS = 2**24
"""An image of this size keeps all workers busy by itself."""
_ALLOCATOR_BYTES = 2**25
"""What a thread's allocator may hold on to from an earlier file."""


def pair_up(pattern: str, template: str) -> dict[str, str]:
    """The output for each source, which is a file that matches, with the pattern's choices.

    Any clash is refused before work starts.
    """
    files, choices = _matching(pattern)
    pairs = {file: _filled(template, file) for file in files}
    writers: dict[Destination, Path] = {}
    readers = {destination_of(file): file for file in files}
    for source, target in pairs.items():
        place = destination_of(target)
        if (other := writers.setdefault(place, source)) != source:
            mend = "use {stem}, {name} or {parent} in the output to tell them apart"
            raise UsageError(f"{other} and {source} would both go to {target}. Mend: {mend}.")
        if readers.get(place, source) != source:
            raise UsageError(
                f"the result of {source} would replace the input {target}. "
                "Mend: write to another folder."
            )
    return {f"{file}{choices}": target for file, target in pairs.items()}


def _matching(pattern: str) -> tuple[list[Path], str]:
    """The files, and the choices at the pattern's end. Files that really end in those win."""
    if is_url(pattern):
        raise UsageError(
            f"{without_secrets(pattern)} is a URL, and a pattern matches only files on this "
            "machine. Mend: use `flowdip run` for each URL."
        )
    for names in dict.fromkeys([pattern, split_choices(pattern)[0]]):
        found = map(Path, sorted(glob.glob(names, recursive=True)))  # noqa: PTH207
        if files := [each for each in found if each.is_file() or each.suffix == ".zarr"]:
            return files, pattern.removeprefix(names)
    raise UsageError(f"no file matches {pattern!r}. Mend: check the pattern, and quote it.")


def _filled(template: str, source: Path) -> str:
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

    return re.sub(r"\{(\w*)\}", field, template)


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
