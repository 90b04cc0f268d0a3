"""Examples of any node, and a graph to try one in."""

import contextlib
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

from flowdip.errors import GraphError
from flowdip.graph.graph import Graph
from flowdip.graph.kinds import Across
from flowdip.graph.node import Node, Pooling
from flowdip.graph.port import Port
from flowdip.graph.registry import registry
from flowdip.graph.types import Image, Labels, Mask, Palette, PortType, Spectrum, Transfer

Feed = Callable[[Port[Any]], Port[Any]]


def examples_of(cls: type[Node]) -> Iterator[Node]:
    """The node with the `examples` of its fields, and with each choice of each Literal field."""
    fields = cls.model_fields
    required = {name: f.examples[0] for name, f in fields.items() if f.is_required() and f.examples}
    flat = {name: f for name, f in fields.items() if not name.endswith(("_z", "along"))}
    optional = {name: f.examples[0] for name, f in flat.items() if f.examples}
    changes: list[dict[str, Any]] = [{}]
    for name, field in fields.items():
        is_choice = typing.get_origin(field.annotation) is Literal
        values = typing.get_args(field.annotation)[1:] if is_choice else field.examples or ()
        changes += [{name: value} for value in values]
    for change in changes:
        for base in (required, optional):
            with contextlib.suppress(GraphError):
                yield cls(**base | change)
                break


def needs_stack(node: Node) -> bool:
    """Whether it reaches across planes: by its kind, or by a parameter such as `sigma_z`."""
    fields = type(node).model_fields
    reaches = (getattr(node, n) != f.default for n, f in fields.items() if n.endswith("_z"))
    return (
        isinstance(node, Across) or any(reaches) or bool(isinstance(node, Pooling) and node.along)
    )


def graph_around(node: Node, feeds: Mapping[str, Feed], *, only_feeds: bool = False) -> Graph:
    """A graph with an image input for each port, whose outputs are the node's and its feeds'."""
    graph, ports, wired = Graph(), node.ports(), {}
    for name in [*ports.inputs, *(["R", "G", "B"] if ports.others else [])]:
        is_set = getattr(node, name, None) is not None
        if name in feeds or not (name in ports.optional and (is_set or name not in ("a", "b"))):
            wired[name] = (feeds.get(name) or _feed_for(ports.takes(name)))(graph.input(name))
            graph.output(f"fed to {name}", wired[name])
    for name, port in {} if only_feeds else node(**wired).call.outputs().items():
        graph.output(name, port)
    return graph


def _feed_for(kinds: tuple[type[PortType], ...]) -> Feed:
    recipes: dict[type[PortType], dict[str, dict[str, Any]]] = {
        Image: {},
        Spectrum: {"DFT": {}},
        Transfer: {"DFT": {}, "FilterH": {"cutoff": 0.2}},
        Mask: {"Channel": {"name": 0}, "Threshold": {"method": "mean"}},
        Labels: {"Channel": {"name": 0}, "Threshold": {"method": "mean"}, "Label": {}},
        Palette: {"Palette": {"colors": 8}},
    }
    recipe = next((steps for kind, steps in recipes.items() if issubclass(kind, kinds)), None)
    assert recipe is not None, f"give a feed for the port that takes {kinds[0].noun}"

    def feed(port: Port[Any]) -> Port[Any]:
        for op, settings in recipe.items():
            port >>= registry()[op](**settings)
        return port

    return feed
