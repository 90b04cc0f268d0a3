"""Two threads that compute, and share the budget: one for what is in view, and one for long work.

Each request has a channel. A newer one on the same channel makes the older one stale, which then
never starts, or stops at its next step.
"""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import flowdip as fd

T = TypeVar("T")
Lane = Literal["view", "long"]

_PYTHON_BYTES = 150 * 2**20
"""What a plan counts for the interpreter at least. The two lanes have it in common."""
_PICTURE_BYTES = 200 * 2**20
"""For the server itself, and for the pictures on their way to the page."""
_LEAST_BYTES = 640 * 2**20
_CACHE = "16GB"


class Dropped(Exception):
    """The request was cancelled, or a newer one has taken its place."""


@dataclass
class Ticket:
    options: dict[str, Any]
    """For `compute` and `run`."""
    doing: str = "waiting"
    done: float = 0
    is_stale: bool = False
    future: Future[Any] = field(default_factory=Future)

    def progress(self, doing: str, done: float) -> None:
        self.doing, self.done = doing, done
        if self.is_stale:
            raise Dropped


class Lanes:
    def __init__(self, memory: int) -> None:
        if memory < _LEAST_BYTES:
            raise ValueError(f"the editor needs at least {_LEAST_BYTES >> 20}MB")
        self.memory = _PYTHON_BYTES + (memory - _PYTHON_BYTES - _PICTURE_BYTES) // 2
        self.cache = fd.Cache(_CACHE)
        self.tickets: dict[str, Ticket] = {}
        self._queues = {lane: queue.SimpleQueue[Any]() for lane in ("view", "long")}
        self._threads = [
            threading.Thread(target=_work, args=[each], daemon=True)
            for each in self._queues.values()
        ]
        for thread in self._threads:
            thread.start()

    async def do(self, lane: Lane, channel: str, work: Callable[[dict[str, Any]], T]) -> T:
        self.cancel(channel)
        ticket = self.tickets[channel] = Ticket({"memory": self.memory, "cache": self.cache})
        self._queues[lane].put((ticket, work))
        try:
            result: T = await asyncio.wrap_future(ticket.future)
        finally:
            ticket.is_stale = True
            if self.tickets.get(channel) is ticket:
                del self.tickets[channel]
        return result

    def cancel(self, *channels: str) -> None:
        for ticket in filter(None, map(self.tickets.get, channels)):
            ticket.is_stale = True

    def close(self) -> None:
        """Work that is under way stops, and removes what it has begun."""
        self.cancel(*self.tickets)
        for waiting, thread in zip(self._queues.values(), self._threads, strict=True):
            waiting.put(None)
            thread.join(10)


def _work(waiting: queue.SimpleQueue[Any]) -> None:
    for ticket, work in iter(waiting.get, None):
        if not ticket.future.set_running_or_notify_cancel():
            continue
        try:
            ticket.progress("starting", 0)
            ticket.future.set_result(work(ticket.options | {"progress": ticket.progress}))
        except Exception as error:
            ticket.future.set_exception(error)
        except BaseException as error:  # Such as a node's sys.exit, which must end nothing.
            ticket.future.set_exception(RuntimeError(f"a node raised {error!r}"))
        del ticket, work
