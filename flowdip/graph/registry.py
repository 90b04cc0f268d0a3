"""The nodes that graph files can name, found through the `flowdip.nodes` entry points."""

import functools
import inspect
import warnings
from collections.abc import Mapping
from importlib.metadata import entry_points
from types import MappingProxyType
from typing import Any

from flowdip.graph.node import Node


@functools.cache
def registry() -> Mapping[str, type[Node]]:
    """Every installed node, by name. An entry point names a node, or a module of them."""
    nodes: dict[str, type[Node]] = {}
    # Our own come first, so that no plugin changes what an existing graph means.
    points = sorted(
        entry_points(group="flowdip.nodes"), key=lambda p: (p.value != "flowdip.nodes", p.name)
    )
    for point in points:
        try:
            offered = _nodes_in(point.load())
        except Exception as error:
            warnings.warn(f"the plugin {point.name!r} did not load: {error!r}", stacklevel=2)
            continue
        for node in offered:
            if nodes.setdefault(node.__name__, node) is not node:
                message = f"the plugin {point.name!r} has a second {node.__name__}; it is left out"
                warnings.warn(message, stacklevel=2)
    return MappingProxyType(dict(sorted(nodes.items())))


def node_named(name: str) -> type[Node] | None:
    """The node of this name, in any letter case."""
    nodes = registry()
    return nodes.get(name) or next(
        (nodes[each] for each in nodes if each.lower() == name.lower()), None
    )


def _nodes_in(target: Any) -> list[type[Node]]:
    if not inspect.ismodule(target):
        members = [target]
    elif hasattr(target, "__all__"):
        members = [getattr(target, name) for name in target.__all__]
    else:
        members = [
            member
            for name, member in inspect.getmembers(target, inspect.isclass)
            if not name.startswith("_") and member.__module__.startswith(target.__name__)
        ]
    return [
        member
        for member in members
        if inspect.isclass(member) and issubclass(member, Node) and not inspect.isabstract(member)
    ]
