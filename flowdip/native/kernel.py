"""The `jit` decorator."""

import contextlib
import os
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from flowdip.native.forms import Entry, Form, NotCompiled, Unsupported, flatten
from flowdip.native.plain import PlainKernel

F = TypeVar("F", bound=Callable[..., Any])

JIT = "flowdip.native.loader"
"""What a node that calls a `jit` function names among its libraries."""

Calls = set[tuple["Kernel", Form]]

_recording: ContextVar[tuple[Calls | None, bool]] = ContextVar("recording", default=(None, True))
_loading = threading.Lock()


def jit(function: F) -> F:
    """Compile a function with numba when it is first called, free of the GIL.

    One that takes arrays, numbers and tuples of them, and neither allocates, raises nor returns
    anything, is cached on disk and then runs without numba being imported. Any other is an
    ordinary numba function, which each process compiles for itself.
    """
    return cast(F, Kernel(function))


class Kernel(PlainKernel):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Form, Entry | None] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        words: list[int] = []
        try:
            entry = None if named else self.entry(flatten(arguments, words))
        except Unsupported:
            entry = None
        if entry is None:
            return super().__call__(*arguments, **named)
        return entry(struct.pack(f"{len(words)}q", *words))

    def entry(self, form: Form) -> Entry | None:
        """The machine code for arguments of this form, or None if plain numba must run them."""
        calls, may_compile = _recording.get()
        if calls is not None and self._is_importable():
            calls.add((self, form))
        if form not in self._entries:
            with _loading:
                if form not in self._entries:
                    self._entries[form] = self._load(form, may_compile)
        return self._entries[form]

    def _load(self, form: Form, may_compile: bool) -> Entry | None:
        if not self._is_importable():
            return None
        try:
            from flowdip.native.loader import load

            return load(self, form, may_compile=may_compile)
        except NotCompiled:
            raise
        except Exception:
            return None  # As when llvmlite has changed. If numba is broken too, it will say so.

    def _is_importable(self) -> bool:
        module, name = self.function.__module__, self.function.__qualname__
        return module != "__main__" and getattr(sys.modules.get(module), name, None) is self


@contextlib.contextmanager
def recording(*, may_compile: bool) -> Iterator[Calls]:
    """Yield a set that collects each kernel that this thread calls, with the call's form.

    Unless `may_compile`, a call that would start the compiler raises NotCompiled.
    """
    calls: Calls = set()
    token = _recording.set((calls, may_compile))
    try:
        yield calls
    finally:
        _recording.reset(token)


def _unlock() -> None:
    """The thread that held the lock does not exist in a forked child."""
    global _loading
    _loading = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)
