"""A function as plain numba compiles it: in this process, and anew in each."""

import functools
from collections.abc import Callable
from typing import Any

# No fast-math: it would let a loop's vectorized body round differently from its tail.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}


class PlainKernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @functools.cached_property
    def _dispatcher(self) -> Any:
        # Without numba's cache, which overlooks changed globals and callees, and trusts any folder.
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


def is_standard(module: str) -> bool:
    """Whether the module of this name comes with flowdip."""
    return module.startswith("flowdip.")
