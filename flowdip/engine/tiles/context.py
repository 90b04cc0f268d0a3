import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.engine.scheduling.gate import GATE
from flowdip.engine.tiles.store import PanelStore
from flowdip.io.reader import Reader
from flowdip.io.writer import Writer
from flowdip.plan.plan import Plan, SizedPass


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
    keep_alive: Any = None

    @contextlib.contextmanager
    def turn(self, pass_: SizedPass) -> Iterator[None]:
        """Wait until the budget has room for one more task of this pass."""
        with (
            GATE.admit(self.name, pass_.layout.workers, self.plan.libraries),
            np.errstate(all="ignore"),
        ):
            yield
