"""What holds in a process while any task is at work in it, on whichever scheduler."""

import contextlib
import functools
import importlib
import sys
import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

_REUSED_BYTES = 2**24


class Gate:
    """Lets in only as many tasks of a plan as its budget has room for, with one thread each.

    A cluster's worker, or the scheduler that computes a lazy array, may have more threads.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._inside: Counter[Hashable] = Counter()
        self._limits: dict[tuple[str, ...], None] = {}
        self._restore = contextlib.ExitStack()

    @contextlib.contextmanager
    def admit(self, plan: Hashable, most: int, libraries: tuple[str, ...]) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._inside[plan] < most)
            if libraries not in self._limits:
                self._limit_threads(libraries)
            self._inside[plan] += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= Counter([plan])
                if not self._inside:
                    self._limits.clear()
                    self._restore.close()
                self._changed.notify_all()

    def wait_until_idle(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._inside)

    def _limit_threads(self, libraries: tuple[str, ...]) -> None:
        self._limits[libraries] = None
        self._restore.enter_context(_prepared(libraries).limit(limits=1))
        if cv2 := sys.modules.get("cv2"):
            self._restore.callback(cv2.setNumThreads, cv2.getNumThreads())
            cv2.setNumThreads(1)


@functools.cache
def _prepared(libraries: tuple[str, ...]) -> Any:
    """Load the libraries, and find their thread pools."""
    from threadpoolctl import ThreadpoolController

    for name in libraries:
        importlib.import_module(name)
    # Once it has freed a block this large, glibc reuses the memory of smaller ones, and no longer
    # gets fresh pages from the system for each tile's arrays.
    np.empty(_REUSED_BYTES, np.uint8)
    return ThreadpoolController()


GATE = Gate()
