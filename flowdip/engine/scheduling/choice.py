"""Threads or a cluster, as the options ask."""

import contextlib
from collections.abc import Iterator

from flowdip.engine.options import Settings
from flowdip.engine.scheduling.threads import Scheduler


@contextlib.contextmanager
def scheduler_for(settings: Settings) -> Iterator[Scheduler]:
    if settings.scheduler is None:
        yield Scheduler()
        return
    from flowdip.engine.scheduling.cluster import connect

    with connect(settings.scheduler) as cluster:
        yield cluster
