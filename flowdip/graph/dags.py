"""A model from a networkx DAG, as `Model.dag` gives it or as users build it."""

from collections.abc import Hashable
from typing import Any

import networkx as nx

from flowdip.errors import Problem, UsageError
from flowdip.graph.model import Entry, Input, Model, Subgraph, name_fault
from flowdip.graph.node import Node
from flowdip.graph.registry import mend_for, node_named
from flowdip.graph.settings import params_in


def model_of(dag: Any) -> Model:
    """Its faults are in `Model.faults`."""
    if not isinstance(dag, nx.DiGraph):
        raise UsageError("that is no directed graph. Mend: give a DiGraph or a MultiDiGraph.")
    about = dag.graph
    model = Model(about.get("description", ""), dict(about.get("params", {})))
    model.schema = about.get("schema")
    ops = {key: _op(key, data, model) for key, data in dag.nodes(data=True)}
    for key, data in dag.nodes(data=True):
        if fault := name_fault(str(key)):
            model.faults.append(Problem("graph", fault, "rename it"))
        if _is_input(data):
            model.inputs[str(key)] = Input(data.get("space"), data.get("description", ""))
            if dag.in_degree(key):
                what, mend = "it has edges into it, and no op", "give it one, as op='GaussianBlur'"
                model.faults.append(Problem(f"node {str(key)!r}", what, mend))
            continue
        given = data["op"].settings() if isinstance(data["op"], Node) else {}
        settings = given | dict(data.get("params", {}))
        model.params |= {p.name: p for p in params_in(settings) if p.name not in model.params}
        wiring = _wiring(dag, key, ops, model)
        model.nodes[str(key)] = Entry(ops[key], wiring, settings, data.get("description", ""))
    model.outputs = _outputs(dag)
    return model


def _is_input(data: dict[str, Any]) -> bool:
    return bool(data.get("op", "input") == "input")


def _op(key: Hashable, data: dict[str, Any], model: Model) -> type[Node] | Subgraph | None:
    op, earlier = data.get("op"), data.get("entry")
    if _is_input(data):
        return None
    if earlier and op == earlier.op_name:
        return earlier.op  # type: ignore[no-any-return]
    found = node_named(op) if isinstance(op, str) else type(op) if isinstance(op, Node) else op
    if isinstance(found, type) and issubclass(found, Node):
        return found
    mend = mend_for(op) if isinstance(op, str) else "give a node or its name"
    model.faults.append(Problem(f"node {str(key)!r}", f"there is no op {op!r}", mend))
    return None


def _wiring(dag: Any, key: Hashable, ops: dict[Hashable, Any], model: Model) -> dict[str, str]:
    """Edges that name no port take the free ones, in the order in which they were added."""
    edges, earlier = list(dag.in_edges(key, data=True)), dag.nodes[key].get("entry")
    named = [data["port"] for *_, data in edges if "port" in data]
    free = [port for port in (ops[key].ports().inputs if ops[key] else ()) if port not in named]
    was, wiring = dict(earlier.wiring) if earlier else {}, {}
    for origin, _, data in edges:
        port = data.get("port") or (free.pop(0) if free else None if ops[key] else str(origin))
        if port is None or port in wiring:
            what = f"the edge from {str(origin)!r} has no port left to go to"
            model.faults.append(Problem(f"node {str(key)!r}", what, "give it one, as port='b'"))
            continue
        first = next(iter(ops[origin].ports().outputs), "") if ops[origin] else "image"
        source = f"{origin}.{data.get('output', first)}"
        is_short = source == f"{origin}.{first}" and was.get(port) != source
        wiring[port] = str(origin) if is_short else source
    return {port: wiring[port] for port in [*was, *wiring] if port in wiring}


def _outputs(dag: Any) -> dict[str, str]:
    """Those that it names, under any new names of their nodes. Without any, its last nodes."""
    if not (named := dag.graph.get("outputs")):
        return {str(key): str(key) for key in dag if not dag.out_degree(key)}
    renamed = {data["id"]: str(key) for key, data in dag.nodes(data=True) if "id" in data}
    parts = {name: str(source).partition(".") for name, source in named.items()}
    return {
        name: (node if node in dag else renamed.get(node, node)) + dot + port
        for name, (node, dot, port) in parts.items()
    }
