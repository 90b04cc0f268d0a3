"""The JSON Schema of a graph file, derived from the nodes' declarations."""

from typing import Any

from flowdip.graph.model import FORMAT_VERSION
from flowdip.graph.node import Node
from flowdip.graph.reference import describe
from flowdip.graph.registry import registry

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_REFERENCE: Schema = {"$ref": "#/$defs/reference"}


def graph_schema() -> Schema:
    nodes = registry()
    op = {"anyOf": [{"enum": list(nodes)}, {"type": "string", "pattern": r"\.json$"}]}
    wiring = {"anyOf": [_TEXT, _section(_TEXT)]}
    node = _record(
        {"op": op, "in": wiring, "with": {"type": "object"}, "description": _TEXT}, ["op"]
    )
    node["allOf"] = [
        {
            "if": {"properties": {"op": {"const": name}}, "required": ["op"]},
            "then": _node_schema(cls),
        }
        for name, cls in nodes.items()
    ]
    top = {
        "$schema": _TEXT,
        "flowdip": {"const": FORMAT_VERSION},
        "description": _TEXT,
        "params": _section(_record({"default": {}, "description": _TEXT})),
        "inputs": _section(_record({"space": _TEXT, "description": _TEXT})),
        "nodes": _section(node),
        "outputs": _section(_TEXT) | {"minProperties": 1},
    }
    definitions = {"reference": _record({"param": _TEXT}, ["param"])}
    for cls in nodes.values():
        definitions |= cls.model_json_schema().get("$defs", {})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "flowdip graph",
        **_record(top, ["flowdip", "outputs"]),
        "$defs": definitions,
    }


def _node_schema(node: type[Node]) -> Schema:
    about, own, ports = describe(node), node.model_json_schema(), node.ports()
    settings = {name: _or_reference(each) for name, each in own["properties"].items()}
    wiring = _record({name: _TEXT | {"description": about.inputs[name]} for name in ports.inputs})
    wiring["properties"] |= {name: _TEXT for name in ports.numbers if name not in ports.inputs}
    required = [name for name in own.get("required", ()) if name not in ports.numbers]
    if ports.others:
        wiring["additionalProperties"] = _TEXT
    return {
        "properties": {
            "op": {"description": about.doc},
            "in": {"anyOf": [_TEXT, wiring]},
            "with": _record(settings, required),
        },
        "required": ["with"] if required else [],
        # A number is given in `with`, or is wired in `in`.
        "allOf": [
            {"anyOf": [_naming(section, name) for section in ("with", "in")]}
            for name in own.get("required", ())
            if name in ports.numbers
        ]
        or [True],
    }


def _naming(section: str, name: str) -> Schema:
    return {"required": [section], "properties": {section: {"type": "object", "required": [name]}}}


def _or_reference(schema: Schema) -> Schema:
    """A value, or any item of it, may be a reference to a parameter of the graph."""
    notes = {key: schema[key] for key in ("description", "default", "examples") if key in schema}
    rules = {key: value for key, value in schema.items() if key not in notes and key != "title"}
    choices = [_with_items_referable(each) for each in _alternatives(rules)]
    return notes | {"anyOf": [*choices, _REFERENCE]}


def _alternatives(schema: Schema) -> list[Schema]:
    return (
        [leaf for each in schema["anyOf"] for leaf in _alternatives(each)]
        if "anyOf" in schema
        else [schema]
    )


def _with_items_referable(schema: Schema) -> Schema:
    if "prefixItems" in schema:
        return schema | {"prefixItems": [_or_reference(each) for each in schema["prefixItems"]]}
    return schema | {"items": _or_reference(schema["items"])} if "items" in schema else schema


def _record(properties: Schema, required: list[str] | None = None) -> Schema:
    record = {"type": "object", "properties": properties, "additionalProperties": False}
    return record | {"required": required} if required else record


def _section(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}
