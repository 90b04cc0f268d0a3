"""How a kernel's arguments reach machine code: as a form to compile for, and a row of words."""

import functools
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

_FEW_CHANNELS = 4
_DTYPES = frozenset(np.dtype(code) for code in "?bBhHiIqQfdFD")


@dataclass(frozen=True, eq=False)
class ArrayForm:
    """What is fixed at compile time. It lets plain loops over strided views be vectorized."""

    dtype: np.dtype[Any]
    ndim: int
    channels: int | None
    """The length of the first of three axes, if it is short."""
    layout: Literal["rows", "pixels", "any"]
    """What lies together in memory: each row, each pixel's channels, or neither."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _interned, (self.dtype, self.ndim, self.channels, self.layout)


@functools.cache
def _interned(*fields: Any) -> ArrayForm:
    """Each call of a kernel looks its forms up, which is quick by their identity."""
    return ArrayForm(*fields)


Form = ArrayForm | type[bool | int | float] | tuple["Form", ...]
Entry = Callable[[bytes], None]
"""A kernel's machine code for one form, as a function of the words."""


class Unsupported(TypeError):
    """An argument that only numba's own dispatcher can pass."""


class NotCompiled(Exception):
    """The cache has no machine code for a form, and compiling was not allowed."""


def flatten(value: Any, words: list[int]) -> Form:
    """The form of `value`. What the form leaves open is added to `words`."""
    if isinstance(value, np.ndarray):
        words += value.ctypes.data, *value.shape, *value.strides
        return _array_form(value)
    if type(value) is tuple:
        return tuple([flatten(item, words) for item in value])
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return float
    if isinstance(value, int | np.int64) and -(2**63) <= value < 2**63:
        words.append(int(value))
        return bool if isinstance(value, bool) else int
    raise Unsupported


def _array_form(array: np.ndarray[Any, Any]) -> ArrayForm:
    if not array.flags.aligned:
        raise Unsupported
    return _form_of(array.dtype, array.shape, array.strides)


@functools.lru_cache(maxsize=1024)
def _form_of(dtype: np.dtype[Any], shape: tuple[int, ...], strides: tuple[int, ...]) -> ArrayForm:
    if not (shape and dtype in _DTYPES):
        raise Unsupported
    channels = shape[0] if len(shape) == 3 and shape[0] <= _FEW_CHANNELS else None
    layout: Any = "any"
    if strides[-1] == dtype.itemsize or shape[-1] <= 1:
        layout = "rows"
    elif channels and strides[::2] == (dtype.itemsize, channels * dtype.itemsize):
        layout = "pixels"
    return _interned(dtype, len(shape), channels, layout)
