"""The nodes that graph files can name, found through the `flowdip.nodes` entry points."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flowdip.graph.node import Node
from flowdip.graph.standard import GROUP
from flowdip.plugins import entry_points


class _Registry(Mapping[str, type[Node]]):
    def __init__(self, loaders: Mapping[str, Callable[[], type[Node]]]) -> None:
        self._loaders = dict(sorted(loaders.items()))

    def __getitem__(self, name: str) -> type[Node]:
        return self._loaders[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)


@functools.cache
def registry() -> Mapping[str, type[Node]]:
    """Every installed node, by name. An entry point names a node, or a module of them."""
    loaders: dict[str, Callable[[], type[Node]]] = {}
    # Our own come first, so that no plugin changes what an existing graph means.
    for point in sorted(entry_points(GROUP), key=lambda p: (p.value != GROUP, p.name)):
        try:
            target = point.load()
            if point.value == GROUP:
                # There are many, and they are known to be sound, so each is imported when used.
                loaders |= {
                    name: functools.partial(getattr, target, name) for name in target.__all__
                }
                continue
            offered = _nodes_in(target)
        except Exception as error:
            warnings.warn(f"the plugin {point.name!r} did not load: {error!r}", stacklevel=2)
            continue
        for node in offered:
            if loaders.setdefault(node.__name__, functools.partial(_itself, node))() is not node:
                message = f"the plugin {point.name!r} has a second {node.__name__}; it is left out"
                warnings.warn(message, stacklevel=2)
    return _Registry(loaders)


def node_named(name: str) -> type[Node] | None:
    """The node of this name, in any letter case."""
    nodes = registry()
    return nodes.get(name) or next(
        (nodes[each] for each in nodes if each.lower() == name.lower()), None
    )


def _itself(node: type[Node]) -> type[Node]:
    return node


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
