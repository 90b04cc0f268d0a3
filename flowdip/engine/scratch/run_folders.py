"""The folders of one run: beside each output, and for scratch. A later run may take them over."""

import contextlib
import json
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from flowdip.engine.destinations import Destination
from flowdip.engine.job import Job
from flowdip.engine.options import Settings
from flowdip.engine.scheduling.resources import boot_time
from flowdip.engine.scratch.identity import (
    digest,
    input_identity,
    installation,
    is_cheap_to_identify,
)
from flowdip.engine.scratch.journal import Journal
from flowdip.engine.tiles.recycle import recycles
from flowdip.io.storage.temporary import (
    TemporaryFolder,
    clear_orphans,
    require_disk,
    scratch_in,
    token_of,
)
from flowdip.io.watch import files_behind

_CHEAP_SUMMARY_BYTES = 2**21
_CLOCK_SLACK_SECONDS = 30
_OF_ENCODING = ("compression", "quality", "pyramid", "layout", "bits")


class RunFolders(contextlib.ExitStack):
    def __init__(self, job: Job, outputs: Mapping[str, Destination], settings: Settings) -> None:
        super().__init__()
        self.job, self.outputs, self.settings = job, outputs, settings
        self.folders: dict[str, TemporaryFolder] = {}
        """By output. The scratch folder, if there is one, is under the empty name."""
        self.journal: Journal | None = None
        # With --resume the stores stay whole, so that a run with another budget can use them too.
        is_shared = settings.resume or settings.cache or settings.scheduler is not None
        self.recycles = recycles(job.plan) and not is_shared

    @property
    def scratch(self) -> TemporaryFolder | None:
        return self.folders.get("")

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException:
            self.close()
            raise
        return self

    def seal(self) -> None:
        """From here on the files are changed in ways that cannot be taken up again."""
        if self.outputs:
            self._manifest.unlink(missing_ok=True)
        for folder in self.folders.values():
            folder.keep(False)

    @property
    def _manifest(self) -> Path:
        return self.folders[min(self.outputs)].path / "manifest.json"

    def _open(self) -> None:
        plan, settings = self.job.plan, self.settings
        spills = any(reader.source.spill_bytes for reader in self.job.readers.values())
        if not (self.outputs or spills or plan.needs_scratch):
            return
        for name, output in self.outputs.items():
            self._add(name, TemporaryFolder(output.folder, digest([output.name]), purpose=output))
        saved = self._saved() if self.outputs else {}
        if plan.needs_scratch:
            self._add("", TemporaryFolder(scratch_in(settings.scratch), saved.get("scratch")))
        for parent in {scratch_in(settings.scratch), *(to.folder for to in self.outputs.values())}:
            clear_orphans(parent)
        identity = self._identity()
        if not (settings.resume and identity and self._matches(saved, identity)):
            self._start_afresh(saved, identity)
        for folder in self.folders.values():
            folder.keep(settings.resume)
        if identity:
            most_bytes = math.inf if settings.resume else _CHEAP_SUMMARY_BYTES
            self.journal = Journal(self._manifest.with_name("journal"), most_bytes).open()

    def _add(self, name: str, folder: TemporaryFolder) -> None:
        self.folders[name] = folder
        self.callback(folder.close)

    def _saved(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._manifest.read_bytes()))
        except (OSError, ValueError):
            return {}

    def _identity(self) -> dict[str, str]:
        """All that saved work depends on, under the names that users are told. Empty if unknown."""
        job, plan, settings = self.job, self.job.plan, self.settings
        inputs = {name: (source, job.readers[name]) for name, source in job.inputs.items()}
        is_known = settings.resume or all(map(is_cheap_to_identify, job.readers.values()))
        if not (self.outputs and is_known) or (plan.store_bytes and plan.in_memory):
            return {}
        places = sorted((name, str(output)) for name, output in self.outputs.items())
        options = (settings.region, *(getattr(settings, name) for name in _OF_ENCODING))
        return {
            "the version of flowdip or a plugin": installation(),
            "a parameter": digest(sorted(job.params.items())),
            **{f"the input {name!r}": input_identity(*each) for name, each in inputs.items()},
            "an output or its options": digest([places, options]),
            "the size of the blocks that a pyramid is made from": digest(
                sorted(job.arrangements.items())
            ),
            "the graph": digest(
                [
                    job.model,
                    _functions_of(job),
                    settings.optimize,
                    plan.batch,
                    bool(plan.whole_planes),
                ]
            ),
        }

    def _tokens(self) -> list[str]:
        return sorted(token_of(folder.path) for folder in self.folders.values())

    def _cut(self) -> str:
        layouts = (pass_.layout for pass_ in self.job.plan.passes)
        return digest(
            [self.job.plan.budget.processes, *((each.block, each.workers) for each in layouts)]
        )

    def _matches(self, saved: dict[str, Any], identity: dict[str, str]) -> bool:
        if not saved:
            return False
        changes = [
            f"{name} has changed"
            for name, now in identity.items()
            if saved["identity"].get(name) != now
        ]
        # Nothing is forced to the disk, so it is only sure to be whole while the system stays up.
        if abs(saved["boot"] - boot_time()) > _CLOCK_SLACK_SECONDS:
            changes.append("the machine has restarted")
        # After recycling, the stores have only what the unfinished tasks of that very cut need.
        if saved["cut"] not in (None, self._cut()):
            changes.append("the budget, the workers or the tiles have changed")
        if saved["tokens"] != self._tokens():
            changes.append("part of it is gone")
        if changes:
            warnings.warn(f"starting afresh, without the saved work: {changes[0]}", stacklevel=2)
        else:
            self._warn_of_unseen_changes()
        return not changes

    def _warn_of_unseen_changes(self) -> None:
        files = files_behind(self.job.readers.values())
        if unsure := next((each for each in files if not each.shows_changes()), None):
            warnings.warn(
                f"resuming, though the server of {unsure} does not show whether all of it is "
                "unchanged. Mend: if it has changed, run without --resume.",
                stacklevel=2,
            )

    def _start_afresh(self, saved: dict[str, Any], identity: dict[str, str]) -> None:
        for folder in self.folders.values():
            folder.clear()
        former = Path(saved.get("scratch_in", ""))
        if (
            saved.get("scratch")
            and former.is_dir()
            and not (self.scratch and self.scratch.path.parent == former)
        ):
            stale = TemporaryFolder(former, saved["scratch"])
            stale.keep(False)
            stale.close()
        needs = [
            (output.folder, self.job.writers[name].sink().disk_bytes)
            for name, output in self.outputs.items()
        ]
        stored = 0 if self.job.plan.in_memory else self.job.plan.store_bytes
        require_disk([*needs, (scratch_in(self.settings.scratch), self.job.spill_bytes + stored)])
        if identity:
            record: dict[str, Any] = {
                "identity": identity,
                "boot": boot_time(),
                "tokens": self._tokens(),
            }
            record["cut"] = self._cut() if self.recycles else None
            if self.scratch:
                record |= {
                    "scratch": self.scratch.name,
                    "scratch_in": str(self.scratch.path.parent),
                }
            self._manifest.write_text(json.dumps(record))


def _functions_of(job: Job) -> list[str]:
    """The text of a model tells a Python function only by its name."""
    functions = [v for e in job.model.nodes.values() for v in e.settings.values() if callable(v)]
    if not functions:
        return []
    from flowdip.engine.scratch.keys import value_key

    return list(map(value_key, functions))
