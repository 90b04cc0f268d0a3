"""Running a pass's dask graph in this process's threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dask.typing import Key

from flowdip.engine.options import Settings
from flowdip.engine.scheduling.resources import default_memory, most_workers, taken_by
from flowdip.io.storage.location import Location
from flowdip.plan.layout import Budget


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
        self, tasks: dict[Key, Any], keys: list[Key], workers: int, on_done: Callable[[Key], None]
    ) -> list[Any]:
        """The results at `keys`. When it returns or raises, no task is running any more."""
        from dask.threaded import get

        callbacks = [(None, None, None, lambda key, *_: on_done(key), None)]
        with ThreadPoolExecutor(workers, "flowdip") as pool:
            return list(get(tasks, keys, pool=pool, callbacks=callbacks))
