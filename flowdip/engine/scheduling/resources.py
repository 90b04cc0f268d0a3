"""The machine's memory and cores, and this process's use of them."""

import contextlib
import functools
import importlib
import math
import re
import sys
from pathlib import Path

import psutil

from flowdip.engine.options import Settings
from flowdip.engine.scheduling import cgroups

_RESERVE = 40 * 2**20
"""For what is loaded after planning: the scheduler, codecs, and the pages of libraries' code."""
_COMPILER_RESERVE = 80 * 2**20
"""For a plugin that has numba compile in this process."""
_FRESH_PROCESS = 160 * 2**20


class _Footprint:
    """What the interpreter and the libraries that runs have loaded take."""

    def __init__(self) -> None:
        self.bytes = _resident()
        # In a program that holds much of its own, we answer only for what a fresh one would take.
        self.is_measured = self.bytes <= _FRESH_PROCESS
        if not self.is_measured:
            self.bytes = _FRESH_PROCESS

    def load(self, library: str) -> None:
        before = _resident()
        importlib.import_module(library)
        if self.is_measured:
            self.bytes += max(_resident() - before, 0)


_footprint = functools.cache(_Footprint)


@functools.cache
def taken_by(libraries: tuple[str, ...]) -> int:
    """The memory that this process needs before any pixel, once it has loaded these."""
    for name in libraries:
        _footprint().load(name)
    return _footprint().bytes + _RESERVE + _COMPILER_RESERVE * ("numba" in libraries)


def _resident() -> int:
    return int(psutil.Process().memory_info().rss)


def most_workers(settings: Settings) -> int:
    from dask.system import CPU_COUNT

    return settings.workers or math.ceil(min(CPU_COUNT, cgroups.core_limit()))


def default_memory() -> int:
    return min(int(min(psutil.virtual_memory().total, cgroups.memory_limit())) // 4, 2**31)


def peak_memory() -> int:
    """The most that this process has had resident."""
    with contextlib.suppress(OSError):
        # Unlike getrusage's figure, this one does not start at that of the parent process.
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) * 1024
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
