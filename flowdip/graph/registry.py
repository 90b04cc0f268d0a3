"""The nodes that graph files can name, found through the `flowdip.nodes` entry points."""

import difflib
import functools
import importlib
import inspect
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flowdip.graph.node import Node
from flowdip.graph.settings import choices_of
from flowdip.graph.standard import GROUP, standard_nodes
from flowdip.plugins import entry_points

_ALIKE = 0.78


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
                    name: functools.partial(getattr, target, name)
                    for name in target.__all__
                    if name not in target.PYTHON_ONLY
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


def mend_for(name: str) -> str:
    """For a name that no node has. One that means the same goes before one spelled alike."""
    if name in standard_nodes().PYTHON_ONLY:
        return "build this graph in Python, or make the function a plugin's node"
    if meant := _synonyms().get(name.lower().replace("_", "")):
        return f"write {meant!r}"
    spellings = {each.lower(): each for each in registry()}
    nearest = difflib.get_close_matches(name.lower().replace("_", ""), spellings, 1, _ALIKE)
    return (
        f"write {spellings[nearest[0]]!r}" if nearest else "choose one that `flowdip nodes` lists"
    )


def search(word: str) -> list[str]:
    """The nodes that a word stands for elsewhere, or whose name or description has it."""
    word, nodes = word.lower(), registry()
    meant = [name for other, name in _synonyms().items() if word.replace("_", "") in other]
    named = [name for name in nodes if word in name.lower()]
    start = re.compile(rf"\b{re.escape(word)}", re.IGNORECASE)
    described = [name for name, node in nodes.items() if start.search(_words_of(node))]
    return list(dict.fromkeys([*named, *meant, *described]))


def _words_of(node: type[Node]) -> str:
    fields = node.model_fields.values()
    choices = (word for field in fields for word in choices_of(field.annotation))
    return " ".join([node.__doc__ or "", *choices])


def _synonyms() -> dict[str, str]:
    table = importlib.import_module(f"{GROUP}.synonyms").SYNONYMS
    return {word: name for name, words in table.items() for word in words.split()}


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
