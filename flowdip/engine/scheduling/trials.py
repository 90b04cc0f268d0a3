"""Finding out by trial how many threads do like tasks fastest.

On small planes most of the time is Python's, and threads then only make each other wait.
"""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_LEAST_TRIALS = 8
"""With fewer tasks than so many trials take, trying would cost more than it can gain."""


def with_best_workers(run: Callable[[list[T], int], None], tasks: list[T], most: int) -> None:
    """Have `run` do all the tasks, some at a time, each time with a number of workers."""
    if most == 1 or len(tasks) < _LEAST_TRIALS * most:
        run(tasks, most)
        return
    run(tasks[:most], most)  # These also load the kernels.
    seconds, done = {}, most
    for workers in dict.fromkeys([most, 2, 1]):
        started = time.perf_counter()
        run(tasks[done : done + workers], workers)
        seconds[workers], done = (time.perf_counter() - started) / workers, done + workers
    run(tasks[done:], min(seconds, key=seconds.__getitem__))
