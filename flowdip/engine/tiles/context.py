import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flowdip.engine.scheduling.gate import GATE
from flowdip.engine.tiles.store import PanelStore
from flowdip.io.reader import Reader
from flowdip.io.storage.temporary import SharedFolder
from flowdip.io.watch import InputWatch
from flowdip.io.writer import Writer
from flowdip.plan.plan import Plan, SizedPass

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
