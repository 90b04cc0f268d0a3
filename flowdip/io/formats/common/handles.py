import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any


class Handle:
    """A library's open file, for a reader that is pickled and used from several threads.

    It is opened by `opener(*arguments)` when a process first needs it, and closed with its reader.
    """

    def __init__(self, opener: Callable[..., Any], *arguments: Any) -> None:
        self._open = functools.partial(opener, *arguments)
        self._lock = threading.RLock()
        self._file: Any = None
        self._process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self._open,)

    def shared(self) -> Any:
        """The file, for a library that lets several threads use it at once."""
        with self._lock:
            if self._process != os.getpid():  # A forked process would share its position.
                self._file, self._process = self._open(), os.getpid()
                weakref.finalize(self, self._file.close)
            return self._file

    @contextlib.contextmanager
    def alone(self) -> Iterator[Any]:
        """The file, while other threads wait."""
        with self._lock:
            yield self.shared()
