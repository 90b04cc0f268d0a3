"""The machine's memory and cores, and this process's use of them."""

import contextlib
import functools
import importlib
import math
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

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
    return _status("VmRSS") or int(_psutil().Process().memory_info().rss)


def _status(name: str) -> int | None:
    with contextlib.suppress(OSError):
        if match := re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) * 1024
    return None


def _psutil() -> Any:
    """Linux tells the same without the time that importing it takes."""
    return importlib.import_module("psutil")


def most_workers(settings: Settings) -> int:
    return settings.workers or _cores()


def _cores() -> int:
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return math.ceil(min(count, cgroups.core_limit()))


def default_memory() -> int:
    if sys.platform == "linux":
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    else:
        total = _psutil().virtual_memory().total
    return min(int(min(total, cgroups.memory_limit())) // 4, 2**31)


def boot_time() -> float:
    if sys.platform == "linux":
        return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
    return float(_psutil().boot_time())


def peak_memory() -> int:
    """The most that this process has had resident."""
    # Unlike getrusage's figure, this one does not start at that of the parent process.
    if peak := _status("VmHWM"):
        return peak
    if sys.platform == "win32":
        return int(_psutil().Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
