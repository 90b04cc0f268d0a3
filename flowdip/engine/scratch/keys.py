"""A key for each step of a plan, which changes with anything that its result follows from."""

import contextlib
import dataclasses
import hashlib
import os
import sys
import uuid
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowdip.engine.scratch.identity import installation
from flowdip.graph.node import Node
from flowdip.graph.types import Origin
from flowdip.io.reader import Reader
from flowdip.io.watch import files_behind
from flowdip.plan.steps import Read, Step

_TOKENS: "weakref.WeakKeyDictionary[Any, str]" = weakref.WeakKeyDictionary()


def step_keys(steps: list[Step], sources: Mapping[str, str]) -> list[str]:
    """`sources` has the key of each input, which serves its levels and its holes too."""
    keys: list[str] = []
    for step in steps:
        wires = {**step.rasters, **step.values}
        inputs = [(port, keys[wire.step], wire.output) for port, wire in wires.items()]
        node: Any = step.node
        if isinstance(node, Read):
            name, _, part = node.name.partition(".")
            node = sources[name], part
        keys.append(value_key((installation(), node, inputs, dict(step.input_types), step.types)))
    return keys


def source_key(source: Any, reader: Reader) -> str:
    """An array is hashed whole, since anybody may have changed it in place."""
    if files := files_behind([reader]):
        if not all(each.shows_changes() for each in files):
            return uuid.uuid4().hex
        return value_key([reader.choices, *(each.identity() for each in files)])
    if isinstance(source, Reader):
        return _token(source)
    if hasattr(source, "dims"):
        coords = {str(name): each.values for name, each in source.coords.items()}
        data = source.data if source.chunks else source.values
        return value_key(
            [source.dims, coords, source.attrs, source.encoding, source_key(data, reader)]
        )
    if hasattr(source, "dask"):
        return str(source.name)
    return value_key(source) if isinstance(source, np.ndarray) else uuid.uuid4().hex


def value_key(value: Any) -> str:
    hashed = hashlib.sha256()
    _add(hashed, value)
    return hashed.hexdigest()[:32]


def _add(hashed: Any, value: Any) -> None:
    hashed.update(f"<{type(value).__qualname__}>".encode())
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OT":
        hashed.update(repr((value.shape, value.dtype)).encode())
        for part in np.atleast_2d(np.asarray(value)):
            hashed.update(np.ascontiguousarray(part).view(np.uint8))
        if isinstance(value, np.ma.MaskedArray):
            _add(hashed, np.ma.getmaskarray(value))
    elif isinstance(value, np.ndarray):
        _add(hashed, value.tolist())
    elif isinstance(value, Node):
        _add(hashed, [_code_of(type(value)), dict(value)])
    elif isinstance(value, Origin):  # The rest of it follows from the source.
        _add(hashed, [value.dtype, value.white, value.metadata.get("icc")])
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        _add(hashed, [getattr(value, each.name) for each in dataclasses.fields(value)])
    elif isinstance(value, Mapping | list | tuple):
        hashed.update(str(len(value)).encode())
        for item in value.items() if isinstance(value, Mapping) else value:
            _add(hashed, item)
    elif value is None or isinstance(value, str | bytes | int | float | np.generic | np.dtype):
        hashed.update(ascii(value).encode())
    else:
        hashed.update(_pickled(value))


def _code_of(cls: type) -> Any:
    """A class that is not a module's own, as one in a notebook, is known only to this process."""
    module = sys.modules.get(cls.__module__)
    if cls.__module__.startswith("flowdip."):
        return cls.__module__, cls.__qualname__
    if cls.__module__ != "__main__" and getattr(module, cls.__qualname__, None) is cls:
        with contextlib.suppress(OSError, TypeError):
            status = os.stat(getattr(module, "__file__", None))  # type: ignore[arg-type]  # noqa: PTH116
            return cls.__module__, cls.__qualname__, status.st_size, status.st_mtime_ns
    return _token(cls), _pickled(cls)


def _pickled(value: Any) -> bytes:
    """Of a function, that has its code and the values that it names, even if it is a module's."""
    import cloudpickle

    try:
        if isinstance(value, type(_pickled)):
            named = {
                n: value.__globals__[n] for n in value.__code__.co_names if n in value.__globals__
            }
            return bytes(cloudpickle.dumps((value, value.__code__, named)))
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return uuid.uuid4().bytes


def _token(owner: Any) -> str:
    return _TOKENS.setdefault(owner, uuid.uuid4().hex)
