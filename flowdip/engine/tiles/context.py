import contextlib
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from flowdip.engine.scheduling.gate import GATE
from flowdip.engine.tiles.store import PanelStore
from flowdip.graph.types import Table
from flowdip.io.reader import Reader
from flowdip.io.storage.temporary import SharedFolder
from flowdip.io.watch import InputWatch
from flowdip.io.writer import Writer
from flowdip.plan.plan import Plan, SizedPass
from flowdip.plan.steps import Step

if TYPE_CHECKING:
    from flowdip.engine.tiles.recall import Recall


@dataclass(frozen=True)
class TaskContext:
    """All that tasks need. It can be pickled; each task opens the files for itself."""

    name: str
    """Unique, and the same in every copy."""
    plan: Plan
    readers: Mapping[str, Reader]
    writers: Mapping[str, Writer]
    stores: Mapping[tuple[int, int], PanelStore]
    """By step and plane."""
    scratch: SharedFolder | None = None
    """Where the stores of a lazy array are."""
    watch: InputWatch | None = None
    """That of a lazy array. A run keeps watch by itself."""
    recall: "Recall | None" = None
    folder: Path | None = None
    """The scratch folder, if the plan needs one."""

    def notes_of(self, step: Step, plane: int) -> Path:
        assert self.folder
        return self.folder / f"notes-{step.id}-{plane}"

    def discard_notes(self, plane: int) -> None:
        """Once a plane is done, only its tables are of use."""
        outputs = {wire.step for wire in self.plan.outputs.values()}
        for step in self.plan.surveys:
            if not (step.id in outputs and any(isinstance(each, Table) for each in step.types)):
                shutil.rmtree(self.notes_of(step, plane), ignore_errors=True)

    @contextlib.contextmanager
    def turn(self, pass_: SizedPass) -> Iterator[None]:
        """Wait until the budget has room for one more task of this pass."""
        if self.scratch:
            self.scratch.hold()
        with (
            GATE.admit(self.name, pass_.layout.workers, self.plan.libraries),
            self.watch.watching(thoroughly=False) if self.watch else contextlib.nullcontext(),
            np.errstate(all="ignore"),
        ):
            yield
