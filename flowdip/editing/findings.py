"""A problem in terms of the graph's parts, so that an editor can show it there, and mend it."""

import ast
import re
from typing import Any, NamedTuple

from flowdip.errors import Problem
from flowdip.graph.model import Model
from flowdip.graph.registry import node_named

_INSERTION = re.compile(r"put ((?:[A-Z]\w*(?:\([^()]*\))?(?: or | and )?)+) before it")
_CALL = re.compile(r"[A-Z]\w*(?:\([^()]*\))?")


class Finding(NamedTuple):
    where: str
    what: str
    mend: str
    node: str | None = None
    """The id of the node or input that it is about."""
    output: str | None = None
    port: str | None = None
    parameter: str | None = None
    insertions: tuple[list[dict[str, Any]], ...] = ()
    """Ways to mend it: each a chain of nodes to put before the port, as a graph file has them."""


def finding_of(problem: Problem, model: Model) -> Finding:
    where = problem.where

    def named(kind: str, names: Any, text: str) -> str | None:
        return next((name for name in names if text.startswith(f"{kind} {name!r}")), None)

    node = named("node", model.nodes, where) or named("input", model.inputs, where)
    if node is None:
        outer = (name for name in model.nodes if where.startswith(f"node {f'{name}/'!r}"[:-1]))
        return Finding(*problem, next(outer, None), named("output", model.outputs, where))
    entry, rest = model.nodes.get(node), where.partition(f"{node!r}, ")[2]
    if not (entry and entry.op):
        return Finding(*problem, node)
    port = named("port", [*entry.wiring, *entry.op.ports().inputs], rest)
    parameter = named("parameter", getattr(entry.op, "model_fields", ()), rest)
    insertions = _insertions(problem.mend) if port in entry.wiring else ()
    return Finding(*problem, node, None, port, parameter, insertions)


def _insertions(mend: str) -> tuple[list[dict[str, Any]], ...]:
    if not (found := _INSERTION.match(mend)):
        return ()
    try:
        return tuple([*map(_entry, _CALL.findall(way))] for way in found[1].split(" or "))
    except (SyntaxError, ValueError):
        return ()


def _entry(text: str) -> dict[str, Any]:
    call = ast.parse(text, mode="eval").body
    keywords = call.keywords if isinstance(call, ast.Call) else []
    if not node_named(op := text.partition("(")[0]):
        raise ValueError(op)
    return {"op": op, "with": {each.arg: ast.literal_eval(each.value) for each in keywords}}
