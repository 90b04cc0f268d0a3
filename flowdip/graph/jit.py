"""Compiled kernels."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile a function with numba, free of the GIL and cached on disk.

    This imports numba, so keep such functions in a module that only kernels import. There is no
    fast-math: it would let a loop's vectorized body round differently from its tail.
    """
    import numba

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written to.
        return cast(F, numba.njit(**options)(function))
    if function.__module__.startswith("flowdip."):
        _load_quickly(compiled)
    return cast(F, compiled)


def _load_quickly(compiled: Any) -> None:
    """Spare a cached kernel the import of numba's whole compiler, which takes a third of a second.

    Our kernels need only numba's runtime. Another's might need more, so they go the usual way, as
    ours do if numba's internals have changed.
    """
    with contextlib.suppress(AttributeError, ImportError):
        from numba.core.runtime.nrt import rtsys

        usual, bare = compiled._cache.load_overload, compiled._cache._load_overload

        @functools.wraps(usual)
        def load(signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return bare(signature, context)
            except Exception:
                return usual(signature, context)

        compiled._cache.load_overload = load
