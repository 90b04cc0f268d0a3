"""Writing a graph file: the same graph gives the same bytes, one node a line where it fits."""

import json
import os
from pathlib import Path
from typing import Any

from flowdip.errors import UsageError
from flowdip.graph.model import FORMAT_VERSION, Entry, Model, Subgraph
from flowdip.graph.settings import REQUIRED, Param, substitute

_LINE_WIDTH = 120


def write_model(model: Model, path: Path) -> None:
    replace_file(path, _layout(_document(model, path.resolve().parent), indent=0, used=0) + "\n")


def replace_file(path: Path, text: str) -> None:
    """Write a text file so that the old one is whole until the new one is."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise UsageError(f"the folder of {path} does not exist. Mend: create it first.")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(text.encode(errors="backslashreplace"))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _document(model: Model, folder: Path) -> dict[str, Any]:
    inputs = {
        name: _filled({"space": each.space, "description": each.description})
        for name, each in model.inputs.items()
    }
    return _filled(
        {
            "$schema": model.schema,
            "flowdip": FORMAT_VERSION,
            "description": model.description,
            "params": {name: _param(param) for name, param in model.params.items()},
            "inputs": inputs,
            "nodes": {name: _node(entry, folder) for name, entry in model.nodes.items()},
            "outputs": model.outputs,
        }
    )


def _param(param: Param) -> dict[str, Any]:
    default = {} if param.default is REQUIRED else {"default": param.default}
    return default | _filled({"description": param.description})


def _node(entry: Entry, folder: Path) -> dict[str, Any]:
    assert entry.op is not None
    op = entry.op_name
    if any(map(callable, entry.settings.values())):
        raise UsageError(
            f"{op} holds a Python function, and a graph file holds no code. Mend: make the "
            "function a node of a plugin (see writing-a-node in the manual), or keep this graph in "
            "Python."
        )
    if isinstance(entry.op, Subgraph):
        op = Path(os.path.relpath(entry.op.path, folder)).as_posix()
    first_port = list(entry.op.ports().inputs)[:1]
    bare = first_port and list(entry.wiring) == first_port
    return _filled(
        {
            "op": op,
            "in": entry.wiring[first_port[0]] if bare else dict(entry.wiring),
            "with": substitute(dict(entry.settings), lambda param: {"param": param.name}),
            "description": entry.description,
        }
    )


def _filled(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if value}


def _layout(value: Any, indent: int, used: int) -> str:
    """`value` on one line if it fits, else an item a line. Sections always get a line an item."""
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda v: v.tolist())
    is_section = indent <= 2 and isinstance(value, dict)
    fits = indent + used + len(flat) < _LINE_WIDTH and not is_section
    margin = " " * (indent + 2)
    if isinstance(value, dict) and value and not fits:
        keys = [json.dumps(key, ensure_ascii=False) + ": " for key in value]
        items = zip(keys, value.values(), strict=True)
        lines = [margin + key + _layout(item, indent + 2, len(key)) for key, item in items]
        return "{\n" + ",\n".join(lines) + "\n" + " " * indent + "}"
    if isinstance(value, list) and not fits and any(isinstance(item, list) for item in value):
        lines = [margin + _layout(item, indent + 2, 0) for item in value]
        return "[\n" + ",\n".join(lines) + "\n" + " " * indent + "]"
    return flat
