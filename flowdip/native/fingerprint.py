"""A description of a kernel's code and of every value that it reaches, as they are now.

numba builds the globals that a function names into its machine code, so they count as code. Only
kinds of value that are known to be described in full are accepted.
"""

import builtins
import cmath
import dis
import functools
import hashlib
import math
import operator
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from flowdip.native.plain import PlainKernel, is_standard

_LITERALS = (type(None), type(...), bool, int, str, bytes)
_LIBRARIES = (builtins, np, math, cmath, operator)
_LARGEST_TABLE = 10**6
"""Of a larger array, numba builds in the address and not the bytes."""
_CACHE, _LOAD_GLOBAL = dis.opmap["CACHE"], dis.opmap["LOAD_GLOBAL"]
_ATTRIBUTE_LOADS = dis.opmap["LOAD_ATTR"], dis.opmap.get("LOAD_METHOD")
_ATTRIBUTE_FLAGS = int(sys.version_info >= (3, 12))
"""The bits below the index of the name, in the argument of such a load."""


class Uncacheable(Exception):
    """A kernel reaches something that could change without its description changing."""


def fingerprint(kernel: PlainKernel) -> str:
    return repr(_Describer().value(kernel))


@functools.cache
def digest_of_sources(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


class _Describer:
    def __init__(self) -> None:
        self._numbers: dict[PlainKernel, int] = {}
        """The kernels that were met. From the second time on, a number stands for each."""

    def value(self, value: Any) -> Any:
        kind = type(value)  # `isinstance` would make a lazy module load.
        if kind in _LITERALS:
            return value
        if kind in (float, complex) or issubclass(kind, np.number | np.bool_):
            return kind.__name__, np.asarray(value).tobytes()
        if issubclass(kind, tuple):
            return kind.__name__, getattr(kind, "_fields", ()), [*map(self.value, value)]
        if issubclass(kind, PlainKernel):
            return self._kernel(value)
        if kind is CodeType:
            return self._code(value)
        if kind is np.ndarray:
            return _table(value)
        if issubclass(kind, np.dtype) and value.kind in "biufc":
            return "dtype", value.str
        if kind is slice:
            return "slice", self.value((value.start, value.stop, value.step))
        if kind is frozenset:
            return "set", sorted(repr(self.value(item)) for item in value)
        return _library_name(value)

    def _kernel(self, kernel: PlainKernel) -> Any:
        if kernel in self._numbers:
            return "kernel", self._numbers[kernel]
        self._numbers[kernel] = len(self._numbers)
        function = kernel.function
        if type(function) is not FunctionType:
            raise Uncacheable
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        keywords = (function.__kwdefaults__ or {}).items()
        own = function.__code__, function.__defaults__, tuple(keywords), tuple(cells)
        named = _global_names(function.__code__)
        return "kernel", self.value(own), [self._global(function, *names) for names in named]

    def _code(self, code: CodeType) -> Any:
        """Without its file and its line numbers, which change no machine code."""
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        return code.co_code, code.co_exceptiontable, names, counts, self.value(code.co_consts)

    def _global(self, function: FunctionType, name: str, *attributes: str) -> Any:
        scope = function.__globals__
        value = scope[name] if name in scope else getattr(builtins, name)
        for attribute in attributes:
            if not issubclass(type(value), ModuleType):
                break
            members = object.__getattribute__(value, "__dict__")
            if is_standard(function.__module__) and _is_left_to_compiler(members):
                return members["__name__"], digest_of_sources(Path(members["__file__"]).parent)
            value = getattr(value, attribute)
        return self.value(value)


def _is_left_to_compiler(members: dict[str, Any]) -> bool:
    """Whether a module is a lazy one of ours. It imports numba, so its source stands for it."""
    return is_standard(members["__name__"]) and members["__spec__"].loader_state is not None


@functools.cache
def _global_names(code: CodeType) -> list[tuple[str, ...]]:
    """Each global that the code or a function in it loads, with the attributes that follow."""
    found: list[tuple[str, ...]] = []
    is_open, high = False, 0
    # `dis.get_instructions` would take as long as all the rest of loading a kernel.
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _CACHE:
            continue
        argument, high = high | low, 0
        if operation == dis.EXTENDED_ARG:
            high = argument << 8
        elif operation == _LOAD_GLOBAL:
            found.append((code.co_names[argument >> 1],))
            is_open = True
        elif is_open and operation in _ATTRIBUTE_LOADS:
            found[-1] += (code.co_names[argument >> _ATTRIBUTE_FLAGS],)
        else:
            is_open = False
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return list(dict.fromkeys([*found, *(name for each in inner for name in _global_names(each))]))


def _table(array: np.ndarray[Any, Any]) -> Any:
    if array.dtype.kind not in "biufc" or not array.flags.forc or array.nbytes > _LARGEST_TABLE:
        raise Uncacheable
    layout = array.dtype.str, array.shape, array.strides, array.flags.aligned
    return "array", layout, hashlib.sha256(array.tobytes()).hexdigest()


def _library_name(value: Any) -> Any:
    """The name of a function or class for which numba has code of its own."""
    name = getattr(value, "__name__", "")
    home = "numpy" if type(value) is np.ufunc else str(getattr(value, "__module__", ""))
    for library in _LIBRARIES:
        if home.lstrip("_").startswith(library.__name__) and vars(library).get(name) is value:
            return library.__name__, name
    raise Uncacheable
