"""Steps joined by `>>` before they have an input, and calling any of them on data."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from flowdip.graph.numbers import Array
from flowdip.graph.port import Port, as_step

if TYPE_CHECKING:
    import xarray as xr

Data: TypeAlias = "Array | xr.DataArray | str | os.PathLike[str]"


class Chain:
    """Nodes, graphs or functions of a port, one after another. On data they run as one plan."""

    __array_ufunc__ = None  # So that `array >> chain` comes here.

    def __init__(self, steps: Iterable[Any]) -> None:
        self.steps = tuple(steps)

    def __rshift__(self, step: Any) -> "Chain":
        return Chain([*self.steps, *(step.steps if isinstance(step, Chain) else [as_step(step)])])

    def __rrshift__(self, before: Any) -> Any:
        return Chain([as_step(before), *self.steps]) if callable(before) else self(before)

    def __call__(self, image: Any, **options: Any) -> Any:
        if isinstance(image, Port):
            return functools.reduce(lambda port, step: step(port), self.steps, image)
        return on_data(self, {"image": image}, options, lambda name: False)

    def __repr__(self) -> str:
        return " >> ".join(getattr(step, "__name__", type(step).__name__) for step in self.steps)


def is_data(value: Any) -> bool:
    is_array = not isinstance(value, Port) and len(getattr(value, "shape", ())) > 0
    return is_array or isinstance(value, str | os.PathLike)


def on_data(
    step: Callable[..., Port[Any]],
    inputs: Mapping[str, Any],
    named: Mapping[str, Any],
    is_input: Callable[[str], object],
) -> Any:
    """`named` has further inputs, and options."""
    from flowdip.engine.short_forms import in_kind

    more = [name for name, value in named.items() if is_input(name) and is_data(value)]
    return in_kind(step, inputs, named, more)
