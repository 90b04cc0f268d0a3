"""Nodes, chains and graphs that are called on data, and `open`.

A lazy result remembers how it came about, so that what is done with it next joins the same plan.
"""

import os
import weakref
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flowdip.engine.options import Options
from flowdip.graph.chain import Chain
from flowdip.graph.graph import Graph
from flowdip.graph.port import Port
from flowdip.io.sources import open_source
from flowdip.io.watch import InputWatch

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class _Recipe:
    step: Callable[..., Port[Any]]
    inputs: Mapping[str, Any]
    """Each is a source, or a recipe."""
    options: Mapping[str, Any]


_KNOWN: "dict[str, tuple[_Recipe, xr.Dataset]]" = {}
"""By the name of a dask array: how it was made, and the labels that it was made with."""
_OF_THE_RUN = ("memory", "workers", "scratch", "cache")


def open(source: Any) -> "xr.DataArray":
    """An image file as a lazy DataArray of (..., y, x[, channel]). Only its header is read."""
    from flowdip.io.meaning.data_arrays import with_usual_channel_dim

    is_file = isinstance(source, str | os.PathLike)
    recipe = _Recipe(Chain([]), {"image": _Opened(source) if is_file else source}, {})
    array = _lazy(recipe) if _is_labeled(source) else with_usual_channel_dim(_lazy(recipe))
    return _remembered(array, recipe) if is_file else array


def in_kind(
    step: Callable[..., Port[Any]],
    inputs: Mapping[str, Any],
    named: Mapping[str, Any],
    perhaps_inputs: Collection[str],
) -> Any:
    """A NumPy array for such, a dask array for such, and otherwise a lazy DataArray."""
    more = {name: named[name] for name in perhaps_inputs if name not in Options.__annotations__}
    options = {name: value for name, value in named.items() if name not in more}
    data = {
        name: open(each) if isinstance(each, str | os.PathLike) else each
        for name, each in {**inputs, **more}.items()
    }
    recipe = _Recipe(step, {name: _recipe_of(each) for name, each in data.items()}, options)
    first = next(filter(_is_labeled, data.values()), None)
    if first is None and not any(hasattr(each, "dask") for each in data.values()):
        graph, port, inputs, options = _built(recipe)
        graph.output("result", port)
        return graph.compute(inputs, **options)["result"]
    result = _lazy(recipe)
    if first is None:
        return result.data
    from flowdip.io.meaning.data_arrays import in_order_of

    result = in_order_of(first, result).rename(first.name)
    is_whole = options.get("region") is None and result.ndim >= 2 and "white" in result.attrs
    return _remembered(result, recipe) if is_whole else result


def graph_behind(array: "xr.DataArray") -> tuple[Graph, Port[Any], dict[str, Any], Any]:
    """A graph without outputs, its port that gives the array, and its inputs and options."""
    return _built(_Recipe(Chain([]), {"image": _recipe_of(array)}, {}))


class _Opened:
    """A path that `open` was given, as it was then."""

    def __init__(self, source: Any) -> None:
        self.reader = open_source(source)
        self.watch = InputWatch([self.reader], in_stores=False)


def _is_labeled(data: Any) -> bool:
    return hasattr(data, "dims")


def _built(recipe: _Recipe) -> tuple[Graph, Port[Any], dict[str, Any], dict[str, Any]]:
    graph, inputs, options = Graph(), dict[str, Any](), dict[str, Any]()
    ports: dict[int, Port[Any]] = {}

    def port_of(name: str, part: Any) -> Port[Any]:
        if id(part) in ports:
            return ports[id(part)]
        if isinstance(part, _Recipe):
            ports[id(part)] = part.step(**{n: port_of(n, each) for n, each in part.inputs.items()})
            options.update({n: v for n, v in part.options.items() if n in _OF_THE_RUN})
            return ports[id(part)]
        if isinstance(part, _Opened):
            part.watch.look()
        name += "_" * sum(each.rstrip("_") == name for each in inputs)
        inputs[name] = part.reader if isinstance(part, _Opened) else part
        return ports.setdefault(id(part), graph.input(name))

    port = port_of("", recipe)
    return graph, port, inputs, options | dict(recipe.options)


def _lazy(recipe: _Recipe) -> "xr.DataArray":
    graph, port, inputs, options = _built(recipe)
    graph.output("image", port)
    result: xr.DataArray = graph.lazy(inputs, **options)["image"]
    return result


def _remembered(array: "xr.DataArray", recipe: _Recipe) -> "xr.DataArray":
    _KNOWN[array.data.name] = recipe, _labels(array).copy(deep=True)
    weakref.finalize(array.data, _KNOWN.pop, array.data.name, None)
    return array


def _recipe_of(data: Any) -> Any:
    """How it was made, if that is known and nothing of it has been changed since."""
    known = _KNOWN.get(data.data.name) if _is_labeled(data) and data.chunks else None
    return known[0] if known and known[1].identical(_labels(data)) else data


def _labels(array: "xr.DataArray") -> "xr.Dataset":
    return array.coords.to_dataset().assign_attrs(array.attrs | {" dims": repr(array.dims)})
