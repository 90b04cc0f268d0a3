"""The `jit` decorator."""

import functools
import struct
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from flowdip.native.forms import Form, Unsupported, flatten

F = TypeVar("F", bound=Callable[..., Any])

JIT = "flowdip.native.loader"
"""What a node that calls a `jit` function names among its libraries."""

# No fast-math: it would let a loop's vectorized body round differently from its tail.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}
_LOADING = threading.Lock()


def jit(function: F) -> F:
    """Compile a function with numba when it is first called, free of the GIL and cached on disk.

    One that takes arrays, numbers and tuples of them, and neither allocates, raises nor returns
    anything, then runs without numba being imported. Any other is an ordinary numba function.
    """
    return cast(F, Kernel(function))


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._entries: dict[Form, Callable[[bytes], None] | None] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        words: list[int] = []
        try:
            entry = None if named else self._entry(flatten(arguments, words))
        except Unsupported:
            entry = None
        if entry is None:
            return self._dispatcher(*arguments, **named)
        return entry(struct.pack(f"{len(words)}q", *words))

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def _entry(self, form: Form) -> Callable[[bytes], None] | None:
        if form not in self._entries:
            from flowdip.native.loader import load

            with _LOADING:
                if form not in self._entries:
                    self._entries[form] = load(self, form) if self._is_importable() else None
        return self._entries[form]

    def _is_importable(self) -> bool:
        module, name = self.function.__module__, self.function.__qualname__
        return module != "__main__" and getattr(sys.modules.get(module), name, None) is self

    @functools.cached_property
    def _dispatcher(self) -> Any:
        try:
            return self._njit(cache=True)
        except RuntimeError:  # It has no file, or there is no folder for numba's cache.
            return self._njit()

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What numba takes it for when another kernel calls it."""
        from numba import typeof

        # Kept, since the type has only a weak link to it.
        self._inlined = self._njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
        return typeof(self._inlined)

    def _njit(self, **options: Any) -> Any:
        from numba import njit

        return njit(**_OPTIONS, **options)(self.function)
