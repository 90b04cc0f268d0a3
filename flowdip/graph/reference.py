"""What a node's declaration says, in words."""

import inspect
import json
from typing import Any, NamedTuple

from flowdip.graph import kinds
from flowdip.graph.node import Node
from flowdip.graph.registry import registry
from flowdip.graph.signature import Ports, nouns
from flowdip.graph.types import Raster

_KINDS = (
    kinds.Composite,
    kinds.Across,
    kinds.Point,
    kinds.Window,
    kinds.Remap,
    kinds.Lines,
    kinds.Scan,
    kinds.Stitch,
    kinds.Reduce,
    kinds.Derive,
    Node,
)
_LIMITS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}


class Parameter(NamedTuple):
    name: str
    values: str
    default: str | None
    """As JSON; None if a value is required."""
    description: str


class About(NamedTuple):
    name: str
    kind: str
    doc: str
    inputs: dict[str, str]
    outputs: dict[str, str]
    parameters: list[Parameter]

    @property
    def summary(self) -> str:
        return self.doc.partition("\n")[0]


def describe(node: type[Node]) -> About:
    ports, schema = node.ports(), node.model_json_schema()
    inputs = {
        name: nouns(takes) + " (optional)" * (name in ports.optional)
        for name, takes in ports.inputs.items()
    }
    if ports.others:
        inputs["any name"] = nouns(ports.others)
    # The node's own parameters come before those that its kind gives it.
    shared = {*kinds.Window.model_fields, "channels"}
    parameters = [
        Parameter(
            name,
            _values(field),
            json.dumps(field["default"]) if "default" in field else None,
            _description(name, field, ports),
        )
        for name, field in sorted(schema["properties"].items(), key=lambda item: item[0] in shared)
    ]
    kind = next(kind for kind in _KINDS if issubclass(node, kind)).__name__.lower()
    outputs = {name: nouns(gives) for name, gives in ports.outputs.items()}
    return About(
        node.__name__, kind, inspect.cleandoc(node.__doc__ or ""), inputs, outputs, parameters
    )


def _description(name: str, field: dict[str, Any], ports: Ports) -> str:
    gives_image = any(issubclass(kind, Raster) for each in ports.outputs.values() for kind in each)
    text = str(field.get("description", ""))
    return text if name != "channels" or gives_image else text.partition(". ")[0].rstrip(".") + "."


def by_family() -> dict[str, list[About]]:
    """Every node, under the folder of the standard library or the plugin that it is from."""
    families: dict[str, list[About]] = {}
    for node in registry().values():
        family = node.__module__.removeprefix("flowdip.nodes.").partition(".")[0]
        families.setdefault(family, []).append(describe(node))
    return dict(sorted(families.items()))


def _values(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(_values(each) for each in schema["anyOf"] if each.get("type") != "null")
    if "enum" in schema or "const" in schema:
        return " | ".join(map(str, schema.get("enum") or [schema["const"]]))
    if "prefixItems" in schema:
        return "[" + ", ".join(map(_values, schema["prefixItems"])) + "]"
    if "items" in schema:
        return f"list of {_values(schema['items'])}"
    limits = [f"{sign} {schema[key]:.15g}" for key, sign in _LIMITS.items() if key in schema]
    return f"{schema.get('type', 'object')} {' and '.join(limits)}".strip()
