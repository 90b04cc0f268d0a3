"""The one description of a labeled array: a DataArray, or a variable of a file or a store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowdip.graph.numbers import DType


@dataclass(frozen=True)
class Labels:
    """All of an array but its values, in xarray's terms."""

    shape: tuple[int, ...]
    dtype: DType
    dims: tuple[Any, ...] = ()
    """Empty if no axis has a name. Otherwise None stands for one that has none."""
    coords: Mapping[Any, Any] = field(default_factory=dict)
    """xarray Variables, by name."""
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    encoding: Mapping[Any, Any] = field(default_factory=dict)
    """How the values were stored before xarray decoded them."""
    name: Any = None
    is_stored: bool = False
    """Whether it is in a file, where no arithmetic can have outdated its attributes."""


def variable(dims: Any, values: Any, attrs: Mapping[Any, Any] | None = None) -> Any:
    """An xarray Variable. xarray is slow to load, so only arrays with coordinates load it."""
    import xarray as xr

    return xr.Variable(dims, values, attrs)


def plain(value: Any) -> Any:
    """An attribute in Python's own types."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def numbers(value: Any) -> list[float]:
    """The numbers in an attribute that is one, or a list of them. Any other has none."""
    value = plain(value)
    values = value if isinstance(value, list) else [value]
    return values if all(isinstance(each, int | float) for each in values) else []


def text(attrs: Mapping[Any, Any], key: str) -> str:
    """An attribute if it is text, and otherwise empty."""
    return value if isinstance(value := attrs.get(key), str) else ""
