"""Running on dask.distributed. Tasks open their own files, so no pixel passes the scheduler."""

import contextlib
import importlib.metadata
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from flowdip.engine.options import Settings
from flowdip.engine.scheduling.gate import GATE
from flowdip.engine.scheduling.resources import default_memory, taken_by
from flowdip.engine.scheduling.threads import Key, Scheduler, Tasks
from flowdip.engine.scratch.identity import software
from flowdip.errors import FlowdipError, UsageError
from flowdip.io.storage.location import Location
from flowdip.io.storage.temporary import token_of
from flowdip.plan.layout import Budget

_CONNECT_SECONDS = 10
_WORKER_RESERVE = 24 * 2**20
"""For a worker's own records of tasks, and its connections."""


@contextlib.contextmanager
def connect(scheduler: Any) -> Iterator["Cluster"]:
    """Use a Client as it is, or connect to an address for the length of the run."""
    try:
        from distributed import Client
    except ImportError:
        mend = "run `pip install '.[distributed]'` in flowdip's folder"
        raise UsageError(f"a cluster needs dask.distributed. Mend: {mend}.") from None
    if isinstance(scheduler, Client):
        yield Cluster(scheduler)
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        mend = "start one with `dask scheduler`, and give the address that it prints"
        raise UsageError(f"no scheduler answers at {scheduler}: {error}. Mend: {mend}.") from error
    with client:
        yield Cluster(client)


class Cluster(Scheduler):
    is_remote = True

    def __init__(self, client: Any) -> None:
        self.client = client
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            mend = f"start some with `dask worker {client.scheduler.address}`"
            raise UsageError(f"the scheduler has no workers. Mend: {mend}.") from None
        self._check_software()

    def budget(self, settings: Settings, libraries: tuple[str, ...]) -> Budget:
        threads = self.client.nthreads()
        limits, taken = zip(*self.client.run(_capacity, libraries).values(), strict=True)
        workers = min(max(threads.values()), settings.workers or 2**30)
        memory = settings.memory or min(limits)
        return Budget(memory, max(taken) + _WORKER_RESERVE, workers, settings.tile, len(threads))

    def check_access(self, inputs: list[Location], folders: list[Path]) -> None:
        sizes = [(each, each.size_now()) for each in inputs]
        found = self.client.run(_out_of_reach, sizes, {each: token_of(each) for each in folders})
        faults = {worker: fault for worker, fault in found.items() if fault}
        mend = "put inputs, outputs and --scratch on storage that has one path on all machines"
        if not all(each.path for each in inputs):
            mend += ", and let the workers reach each URL, with the same AWS_* variables for s3"
        _refuse(faults, mend)

    def in_each_process(self, function: Callable[[], Any]) -> list[Any]:
        return list(self.client.run(_in_thread, function).values())

    def run(
        self, tasks: Tasks, keys: list[Key], workers: int, on_done: Callable[[Key], None]
    ) -> list[Any]:
        from distributed import KilledWorker, as_completed

        futures = dict(zip(tasks, self.client.get(tasks, list(tasks), sync=False), strict=True))
        try:
            for future in as_completed(futures.values(), loop=self.client.loop):
                if future.status in ("error", "cancelled"):
                    future.result()
                on_done(future.key)
                if future.key not in keys:
                    futures.pop(future.key).release()
            return list(self.client.gather([futures[key] for key in keys]))
        except BaseException as error:
            with contextlib.suppress(Exception):
                self.client.cancel(list(futures.values()))
                self.client.run(_wait_until_idle)
            if isinstance(error, KilledWorker):
                mend = "if they ran out of memory, give a lower --memory"
                raise FlowdipError(f"workers keep dying at the same task. Mend: {mend}.") from error
            raise

    def _check_software(self) -> None:
        # First with a function that any Python has, since ours cannot arrive where we are missing.
        found = self.client.run(importlib.metadata.version, "flowdip", on_error="return")
        faults = {
            w: "has no flowdip" for w, version in found.items() if not isinstance(version, str)
        }
        if not faults:
            found = self.client.run(_software, on_error="return")
            faults = {
                w: f"has {theirs}, not {software()}"
                for w, theirs in found.items()
                if theirs != software()
            }
        _refuse(faults, "install the same flowdip and plugins everywhere, and restart the workers")


def _refuse(faults: dict[str, str], mend: str) -> None:
    if faults:
        lines = [f"the worker {worker} {fault}." for worker, fault in sorted(faults.items())]
        more = [f"So it is with {len(lines) - 3} more."] if len(lines) > 3 else []
        raise UsageError("\n".join([*lines[:3], *more, f"Mend: {mend}."]))


def _software() -> dict[str, str]:
    return software()


def _capacity(libraries: tuple[str, ...], dask_worker: Any) -> tuple[int, int]:
    # A worker pauses at 80% of its limit.
    limit = int(0.7 * (dask_worker.memory_manager.memory_limit or 2**62))
    return min(default_memory(), limit), taken_by(libraries)


def _finds(location: Location, size: int) -> bool:
    try:
        return location.size_now() == size
    except (OSError, FlowdipError):
        return False


def _out_of_reach(sizes: list[tuple[Location, int]], tokens: dict[Path, str]) -> str:
    for location, size in sizes:
        if not _finds(location, size):
            return f"cannot read the input {location}"
    for folder, token in tokens.items():
        if token_of(folder) != token:
            return f"does not share the folder {folder.parent}"
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return f"cannot write in {folder.parent}"
    return ""


async def _in_thread(call: Callable[[], Any]) -> Any:
    """Meanwhile the worker goes on answering its scheduler."""
    import asyncio

    return await asyncio.to_thread(call)


async def _wait_until_idle() -> None:
    import asyncio

    await asyncio.to_thread(GATE.wait_until_idle)
