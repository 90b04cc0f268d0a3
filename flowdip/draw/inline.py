"""A graph with the nodes of its subgraphs brought in, under ids such as `outer/inner`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from flowdip.graph.model import Model, Subgraph
from flowdip.graph.settings import substitute


@dataclass
class Group:
    title: str = ""
    members: list[str] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)


def inlined(model: Model) -> tuple[Model, Group]:
    """The flat graph, and which of its nodes came from which subgraph. `model` must be valid."""
    flat, root = Model(model.description, dict(model.params), dict(model.inputs)), Group()
    flat.outputs = _inline(
        model, {name: name for name in model.inputs}, model.params, "", flat, root
    )
    return flat, root


def _inline(
    model: Model,
    inputs: dict[str, str],
    values: Mapping[str, Any],
    prefix: str,
    flat: Model,
    group: Group,
) -> dict[str, str]:
    """Add the nodes to `flat`, and give the sources of the outputs there."""
    renamed = dict(inputs)
    for name in model.in_order():
        entry = model.nodes[name]
        assert entry.op is not None
        wiring = {port: renamed[source] for port, source in entry.wiring.items()}
        settings = substitute(dict(entry.settings), lambda param: values[param.name])
        if isinstance(entry.op, Subgraph):
            inner = entry.op.model
            group.groups.append(Group(f"{name}: {entry.op_name}"))
            given = {
                each: settings.get(each, param.default) for each, param in inner.params.items()
            }
            outputs = _inline(inner, wiring, given, f"{prefix}{name}/", flat, group.groups[-1])
        else:
            node_id = prefix + name
            while node_id in flat:
                node_id += "'"
            flat.nodes[node_id] = replace(entry, wiring=wiring, settings=settings)
            group.members.append(node_id)
            outputs = {port: f"{node_id}.{port}" for port in entry.op.ports().outputs}
        renamed |= {f"{name}.{port}": source for port, source in outputs.items()}
        renamed[name] = next(iter(outputs.values()))
    return {name: renamed[source] for name, source in model.outputs.items()}
