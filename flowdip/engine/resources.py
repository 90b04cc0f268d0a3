"""The machine's memory and cores, and this process's use of them."""

import contextlib
import importlib
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

from flowdip.engine.options import Settings
from flowdip.plan.plan import Budget

_RESERVE = 40 * 2**20
"""For what is loaded after planning: the scheduler, codecs, and the pages of libraries' code."""
_COMPILER_RESERVE = 80 * 2**20
"""For numba, which may have to compile a kernel during the run."""
_FRESH_PROCESS = 160 * 2**20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def budget_for(settings: Settings, libraries: Iterable[str]) -> Budget:
    modules = [importlib.import_module(name).__name__ for name in libraries]
    # What a calling program holds of its own, beyond what a fresh process would, is not ours.
    resident = min(psutil.Process().memory_info().rss, _FRESH_PROCESS + 2**25 * len(modules))
    taken = resident + _RESERVE + _COMPILER_RESERVE * ("numba" in modules)
    return Budget(settings.memory or default_memory(), taken, most_workers(settings), settings.tile)


def most_workers(settings: Settings) -> int:
    from dask.system import CPU_COUNT

    return settings.workers or CPU_COUNT


def default_memory() -> int:
    limits = [int(psutil.virtual_memory().total)]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(min(limits) // 4, 2**31)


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


@contextlib.contextmanager
def one_thread_per_task() -> Iterator[None]:
    """Turn off the thread pools of BLAS and OpenCV for a while."""
    from threadpoolctl import threadpool_limits

    with contextlib.ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if cv2 := sys.modules.get("cv2"):
            stack.callback(cv2.setNumThreads, cv2.getNumThreads())
            cv2.setNumThreads(1)
        yield
