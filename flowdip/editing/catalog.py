import importlib
import inspect
from typing import Any

from flowdip.graph.node import Node
from flowdip.graph.registry import registry
from flowdip.graph.signature import Kinds, Ports
from flowdip.graph.standard import GROUP
from flowdip.graph.types import PortType


def catalog() -> list[dict[str, Any]]:
    """Each node that a graph file can name, plugins included, as JSON."""
    synonyms = importlib.import_module(f"{GROUP}.synonyms").SYNONYMS
    return [_entry(name, node, synonyms.get(name, "")) for name, node in registry().items()]


def kinds_of(kind: type[PortType]) -> list[str]:
    """The names of a type and of its bases. A port fits a wire if it takes one of them."""
    return [each.__name__ for each in kind.__mro__ if issubclass(each, PortType)]


def ports_as_json(ports: Ports) -> dict[str, Any]:
    def taken(kinds: Kinds) -> list[str]:
        return [kind.__name__ for kind in kinds]

    return {
        "inputs": [
            {"name": name, "kinds": taken(kinds), "optional": name in ports.optional}
            for name, kinds in ports.inputs.items()
        ],
        "outputs": [
            {
                "name": name,
                "kinds": list(dict.fromkeys(n for kind in kinds for n in kinds_of(kind))),
            }
            for name, kinds in ports.outputs.items()
        ],
        "others": taken(ports.others),
        "numbers": [name for name in ports.numbers if name not in ports.inputs],
    }


def _entry(name: str, node: type[Node], synonyms: str) -> dict[str, Any]:
    schema, bases = node.model_json_schema(), node.__mro__
    # A node's own parameters come before those that its bases give it.
    depth = {key: n for n, base in enumerate(bases) for key in inspect.get_annotations(base)}
    only_with = {k: v for base in bases[::-1] for k, v in getattr(base, "only_with", {}).items()}
    fields = sorted(
        schema["properties"].items(),
        key=lambda item: (item[0] == "channels", depth.get(item[0], 0)),
    )
    return {
        "name": name,
        "family": node.__module__.removeprefix(f"{GROUP}.").partition(".")[0],
        "doc": inspect.cleandoc(node.__doc__ or ""),
        "synonyms": synonyms,
        **ports_as_json(node.ports()),
        "parameters": [
            {
                "name": key,
                "schema": field,
                "required": key in schema.get("required", ()),
                "onlyWith": list(only_with.get(key, ())),
            }
            for key, field in fields
        ],
    }
