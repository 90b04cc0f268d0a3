"""Sharing out the work that completes a file."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from flowdip.io.writer import Encoding


def thread_count(encoding: Encoding) -> int:
    """How many threads complete a file."""
    return min(encoding.workers, 8)


def for_each(work: Callable[[int], None], count: int, threads: int) -> None:
    """Unlike a pool's `map`, this holds nothing for the numbers that are still to come."""
    stop = threading.Event()

    def share(first: int) -> None:
        try:
            for number in range(first, count, threads):
                if stop.is_set():
                    return
                work(number)
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(share, range(threads)))
        finally:
            stop.set()
