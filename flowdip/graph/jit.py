"""Compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile a function with numba, free of the GIL and cached on disk.

    This imports numba, so keep such functions in a module that only kernels import. There is no
    fast-math: it would let a loop's vectorized body round differently from its tail.
    """
    import numba

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written to.
        return cast(F, numba.njit(**options)(function))
