"""Compiling before a run takes its memory, where the budget has no room for both at once."""

import contextlib
import hashlib
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import partial

from flowdip.engine.options import Settings
from flowdip.engine.rehearsal import outline, rehearse
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.errors import megabytes
from flowdip.graph.geometry import round_up
from flowdip.native.forms import NotCompiled
from flowdip.native.kernel import Calls, recording
from flowdip.plan.plan import COMPILER_BYTES, Plan

_CALLS = "calls"
"""The name of the cache's files that list which kernels the plans of one outline call."""
_one_at_a_time = threading.Lock()


def compile_first(plan: Plan, settings: Settings, scheduler: Scheduler) -> bool:
    """Compile what a plan without room for that lacks. Return whether a warning was given."""
    if not plan.lacks_room_to_compile:
        return False
    with _one_at_a_time:
        if all(scheduler.in_each_process(partial(_is_compiled, plan))):
            return False
        needed = plan.budget.taken + COMPILER_BYTES
        has_warned = _warn_if_over(needed, settings, "kernels must first be compiled, which takes")
        scheduler.in_each_process(partial(_compile, plan))
    return has_warned


@contextlib.contextmanager
def compiling_first(plan: Plan, settings: Settings, scheduler: Scheduler) -> Iterator[None]:
    """Do `compile_first` before the block. Tell afterwards if it compiled all the same."""
    had_numba = "numba" in sys.modules or "numba" in plan.libraries
    if compile_first(plan, settings, scheduler) or not plan.lacks_room_to_compile:
        yield
        return
    needed, requests = plan.peak_bytes + COMPILER_BYTES, compiler_requests()

    def warn_of_numba() -> bool:
        mend = 'have a node with a plain numba kernel name "numba" in its `libraries`'
        cause = "numba compiles kernels in this process, so that the run takes"
        is_new = "numba" in sys.modules and not had_numba
        return is_new and _warn_if_over(needed, settings, cause, mend)

    has_warned = warn_of_numba()
    yield
    if not (has_warned or warn_of_numba()) and compiler_requests() > requests:
        _warn_if_over(needed, settings, "a kernel was compiled during the run, which took")


def compiler_requests() -> int:
    """How often this process has asked for a kernel to be compiled."""
    module = sys.modules.get("flowdip.native.compiler_process")
    return int(module.COMPILER.requests) if module else 0


def _warn_if_over(
    needed: int, settings: Settings, cause: str, mend: str = "run `flowdip warm` beforehand"
) -> bool:
    """Only a budget that the user gave is worth a warning."""
    if not settings.memory or needed <= settings.memory:
        return False
    enough = round_up(needed, 2**24) // 2**20 + 16
    warnings.warn(
        f"{cause} up to {megabytes(needed)} of memory; the budget is {megabytes(settings.memory)}. "
        f"Mend: {mend}, or raise --memory to {enough}MB.",
        stacklevel=2,
    )
    return True


def _is_compiled(plan: Plan) -> bool:
    """Load the plan's kernels. After one rehearsal, the cache has a list of them."""
    from flowdip.native import cache

    with contextlib.suppress(Exception), recording(may_compile=False):
        # The list may be missing, or name a kernel that has since been changed or removed.
        for kernel, form in pickle.loads(cache.read(_CALLS, _key_of(plan)) or b""):
            kernel.entry(form)
        return True
    try:
        _list(plan, _calls_of(plan, may_compile=False))
    except NotCompiled:
        return False
    return True


def _compile(plan: Plan) -> None:
    from flowdip.native.compiler_process import COMPILER

    try:
        _list(plan, _calls_of(plan, may_compile=True))
    finally:
        COMPILER.stop()


def _calls_of(plan: Plan, *, may_compile: bool) -> Calls:
    with recording(may_compile=may_compile) as calls:
        rehearse(plan)
    return calls


def _list(plan: Plan, calls: Calls) -> None:
    from flowdip.native import cache

    cache.write(_CALLS, _key_of(plan), pickle.dumps(calls))


def _key_of(plan: Plan) -> str:
    return hashlib.sha256(outline(plan).encode()).hexdigest()
