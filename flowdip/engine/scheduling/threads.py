"""Running a pass's tasks in this process's threads.

They form a dask graph, which a cluster gets as it is. Importing dask to run it here would take as
long as many whole jobs do.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from flowdip.engine.options import Settings
from flowdip.engine.scheduling.resources import default_memory, most_workers, taken_by
from flowdip.io.storage.location import Location
from flowdip.plan.layout import Budget

Key = Hashable
Tasks = dict[Any, tuple[Any, ...]]
"""Each is a function, and the keys of the tasks whose results it is called with."""


class Scheduler:
    """Threads. A cluster overrides each method."""

    is_remote = False

    def budget(self, settings: Settings, libraries: tuple[str, ...]) -> Budget:
        memory = settings.memory or default_memory()
        return Budget(memory, taken_by(libraries), most_workers(settings), settings.tile)

    def check_access(self, inputs: list[Location], folders: list[Path]) -> None:
        """Refuse to start unless all workers can read the inputs and write in the folders."""

    def in_each_process(self, function: Callable[[], Any]) -> list[Any]:
        """Call a function once in each process that runs tasks, and return the results."""
        return [function()]

    def run(
        self, tasks: Tasks, keys: list[Key], workers: int, on_done: Callable[[Key], None]
    ) -> list[Any]:
        """The results at `keys`. When it returns or raises, no task is running any more."""
        queue = _Queue(tasks, keys)
        while workers == 1 and queue.ready:  # Starting a thread takes as long as a small run.
            key, call = queue.take()
            queue.finish(key, call.pop(0)(*call))
            on_done(key)
        pool = ThreadPoolExecutor(workers, "flowdip")
        running: dict[Future[Any], Key] = {}
        try:
            while queue.ready or running:
                # One more than can run, so that no worker waits for this thread.
                while queue.ready and len(running) <= workers:
                    key, call = queue.take()
                    running[pool.submit(*call)] = key
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    queue.finish(key := running.pop(future), future.result())
                    on_done(key)
        finally:
            pool.shutdown(cancel_futures=True)
        return [queue.results[key] for key in keys]


class _Queue:
    """Of the tasks that are ready, the one listed first goes first. Results last while needed."""

    def __init__(self, tasks: Tasks, kept: list[Key]) -> None:
        self.tasks, self.keys = tasks, list(tasks)
        self.results: dict[Key, Any] = {}
        self.lacking = [len(set(task[1:])) for task in tasks.values()]
        self.ready = [number for number, count in enumerate(self.lacking) if not count]
        self.waiting: dict[Key, list[int]] = defaultdict(list)
        for number, (_, *inputs) in enumerate(tasks.values()):
            for key in set(inputs):
                self.waiting[key].append(number)
        self.uses = Counter({key: len(each) for key, each in self.waiting.items()}) + Counter(kept)

    def take(self) -> tuple[Key, list[Any]]:
        key = self.keys[heapq.heappop(self.ready)]
        function, *inputs = self.tasks[key]
        call = [function, *(self.results[each] for each in inputs)]
        for each in set(inputs):
            self.uses[each] -= 1
            if not self.uses[each]:
                del self.results[each]
        return key, call

    def finish(self, key: Key, result: Any) -> None:
        self.results[key] = result
        for number in self.waiting[key]:
            self.lacking[number] -= 1
            if not self.lacking[number]:
                heapq.heappush(self.ready, number)
