"""Checks that a node is typed, exact and bounded."""

import itertools
import tempfile
import tracemalloc
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.engine.job import Request
from flowdip.engine.options import Settings
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.errors import GraphError, InputError
from flowdip.graph.examples import Feed, examples_of, graph_around, needs_stack
from flowdip.graph.graph import Graph
from flowdip.graph.node import Node
from flowdip.graph.numbers import Array, convert, white_of
from flowdip.graph.registry import registry
from flowdip.graph.types import Raster
from flowdip.io.formats.memory import ArrayWriter

_SIZE = (23, 31)
_STACK = (4,)
_LARGE_SIZE = (320, 384)
_TILINGS = ((7, 2), (16, 1))
_FORMS = (("uint8", 1), ("uint16", 3), ("float32", 3), ("float32", 1), ("uint8", 3), ("uint8", 4))
_BOOKKEEPING_BYTES = 2**20


def check_node(node: type[Node] | Node, feeds: Mapping[str, Feed] | None = None) -> None:
    """Run `check_graph` on a node, for each kind of image that it takes.

    Given a class, it tries the `examples` of its required fields with each choice of each Literal
    field. `feeds` tells, for a port that takes no plain image, mask, labels, spectrum, transfer
    function or palette, how to make what it takes from an image.
    """
    examples = [node] if isinstance(node, Node) else list(examples_of(node))
    assert examples, f"give `examples` to the required fields of {node}"
    first, *variations = examples
    cls = type(first)
    assert cls.__doc__, f"{cls.__name__} has no docstring"
    for name, field in cls.model_fields.items():
        assert field.description, f"{cls.__name__}.{name} has no description"
    graph = graph_around(first, feeds or {})
    planes = _STACK if needs_stack(first) else ()
    accepted = list(_accepted(graph, _SIZE, planes))
    assert accepted, f"{first!r} takes none of the sample images"
    for inputs in accepted:
        check_graph(graph, inputs)
    _check_leaves_inputs(first, feeds or {}, accepted[-1])
    _check_awkward_images(graph, accepted)
    for inputs in itertools.islice(_accepted(graph, _LARGE_SIZE, planes), 2):
        _check_memory(graph, inputs)
    if not planes:
        _check_stack(graph, accepted[0])
    for index, variation in enumerate(variations):
        graph = graph_around(variation, feeds or {})
        if accepted := list(_accepted(graph, _SIZE, _STACK if needs_stack(variation) else ())):
            check_graph(graph, accepted[index % len(accepted)])
            if needs_stack(variation) and not planes:
                _check_awkward_images(graph, accepted)
                _check_memory(graph, next(_accepted(graph, _LARGE_SIZE, _STACK)))


def check_graph(graph: Graph, inputs: Mapping[str, Array]) -> None:
    """Assert that a graph survives its file, gives the types it declares, and is exact."""
    originals = {name: array.copy() for name, array in inputs.items()}
    whole = graph.compute(inputs, tile=2**20, workers=1)
    for name, declared in graph.check(inputs).items():
        _check_type(name, whole[name], declared)
    is_registered = all(entry.op in registry().values() for entry in graph.model.nodes.values())
    reloaded = _through_file(graph) if is_registered else graph
    for tile, workers in _TILINGS:
        tiled = reloaded.compute(inputs, tile=tile, workers=workers)
        np.testing.assert_equal(_plain(tiled), _plain(whole), f"tiles of {tile} change the result")
    np.testing.assert_equal(dict(inputs), originals, "an input was changed")


def _check_stack(graph: Graph, inputs: Mapping[str, Array]) -> None:
    """A node that reaches no other plane gives the first of a stack what it gives that alone."""
    if inputs:
        alone = graph.compute(inputs)
        stacked = graph.compute({name: np.stack([a, a[::-1]]) for name, a in inputs.items()})
        for name, declared in graph.check(inputs).items():
            if name in alone and isinstance(declared, Raster):
                np.testing.assert_equal(stacked[name][0], alone[name], "a stack changes a plane")


def _plain(results: Mapping[str, Any]) -> dict[str, Any]:
    """With each table as a dict of its columns."""
    return {
        name: each.to_dict("list") if hasattr(each, "columns") else each
        for name, each in results.items()
    }


def _accepted(
    graph: Graph, size: tuple[int, int], planes: tuple[int, ...]
) -> Iterator[dict[str, Array]]:
    random = np.random.default_rng(0)
    for dtype, channels in _FORMS if graph.model.inputs else _FORMS[:1]:
        shape = (*planes, *size) if channels == 1 else (*planes, *size, channels)
        inputs = {
            name: convert(random.random(shape), np.dtype(dtype), white_of(dtype))
            for name in graph.model.inputs
        }
        try:
            graph.check(inputs)
        except GraphError:
            continue
        yield inputs


def _check_type(name: str, result: Any, declared: Any) -> None:
    if isinstance(declared, Raster):
        channels = (len(declared.channels),) if len(declared.channels) > 1 else ()
        shape = declared.planes.shape + declared.size + channels
        assert (result.shape, result.dtype) == (shape, declared.dtype), name
    elif declared.shape is not None:
        assert np.shape(result) == declared.planes.shape + declared.shape, (
            f"{name} is not of shape {declared.shape}"
        )


def _through_file(graph: Graph) -> Graph:
    with tempfile.TemporaryDirectory() as folder:
        first, second = Path(folder, "first.json"), Path(folder, "second.json")
        graph.save(first)
        loaded = Graph.load(first)
        loaded.save(second)
        assert first.read_bytes() == second.read_bytes(), "saving is not stable"
    return loaded


def _check_leaves_inputs(
    node: Node, feeds: Mapping[str, Feed], inputs: Mapping[str, Array]
) -> None:
    if inputs:
        alone = graph_around(node, feeds, only_feeds=True).compute(inputs, optimize=False)
        beside = graph_around(node, feeds).compute(inputs, optimize=False)
        np.testing.assert_equal({name: beside[name] for name in alone}, alone, "an input changed")


def _check_awkward_images(graph: Graph, accepted: list[dict[str, Array]]) -> None:
    """A constant image gives finite pixels, and holes leave the result exact."""
    for inputs, level in zip(accepted, (100, 0, 0.5), strict=False):
        constant = {name: np.full_like(array, level) for name, array in inputs.items()}
        results = graph.compute(constant)
        for name, declared in graph.check(constant).items():
            if isinstance(declared, Raster):
                assert np.isfinite(results[name]).all(), f"{name} is not finite for {level}s"
    floats = [each for each in accepted if all(a.dtype.kind == "f" for a in each.values())]
    for inputs in floats[:1]:
        holed = {name: array.copy() for name, array in inputs.items()}
        for array in holed.values():
            plane = array[1] if array.shape[:2] != _SIZE else array
            plane[:8, :8] = plane[15, 20] = np.nan
        try:
            check_graph(graph, holed)
        except InputError as error:
            assert "NaN" in str(error), "a node that refuses holes must say so"


def _check_memory(graph: Graph, inputs: Mapping[str, Array]) -> None:
    """The arrays that a run allocates stay within what the planner projects."""
    names = list(graph.model.outputs)
    settings = Settings(tile=2**20, workers=1)
    plan = (
        Request(graph.model, inputs, {}, names)
        .job(dict.fromkeys(names, ArrayWriter), settings, Scheduler())
        .plan
    )
    projected = plan.peak_bytes - plan.budget.taken + _BOOKKEEPING_BYTES
    # The lesser of two, since the interpreter now and then regrows a table of its own.
    used = min(_allocated(graph, inputs) for _ in range(2))
    assert used <= projected, f"it takes {used:,} bytes, and `workspace` allows for {projected:,}"


def _allocated(graph: Graph, inputs: Mapping[str, Array]) -> int:
    tracemalloc.start()
    try:
        results = graph.compute(inputs, tile=2**20, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return peak - sum(getattr(result, "nbytes", 0) for result in results.values())
