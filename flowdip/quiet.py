"""Keeping a library's warnings from users, without hiding those of the program around us."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

_is_quiet = ContextVar("is_quiet", default=False)
# In place of a filter's pattern: `match(text)` is `_is_quiet.get()`. It runs no Python code, during
# which another thread could shorten the list of filters that is being gone through.
_WHILE_QUIET = SimpleNamespace(match=functools.partial(next, iter(_is_quiet.get, None)))
_FILTER = ("ignore", _WHILE_QUIET, Warning, None, 0)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Ignore the warnings of this thread, and of the coroutines that it starts.

    `warnings.catch_warnings` would silence all threads, and for good if two of them overlap in it.
    """
    filters: Any = warnings.filters
    token = _is_quiet.set(True)
    filters.insert(0, _FILTER)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # Another thread may have reset the filters.
            filters.remove(_FILTER)
        _is_quiet.reset(token)
