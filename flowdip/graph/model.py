"""What a graph consists of, as its file has it: before parameters have values or ports types."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowdip.errors import Problem, UsageError, suggest
from flowdip.graph.node import Node
from flowdip.graph.settings import Param
from flowdip.graph.signature import Ports
from flowdip.graph.types import PortType, Raster

if TYPE_CHECKING:
    import networkx as nx

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Input:
    space: str | None = None
    description: str = ""


@dataclass(frozen=True)
class Subgraph:
    """Another graph file, used as an op."""

    path: Path
    model: "Model"

    def ports(self) -> Ports:
        inputs = dict.fromkeys(self.model.inputs, (PortType,))
        return Ports(inputs, dict.fromkeys(self.model.outputs, (PortType,)))


@dataclass(frozen=True)
class Entry:
    """One node of a graph."""

    op: type[Node] | Subgraph | None
    """None where a file names an op that could not be found."""
    wiring: Mapping[str, str]
    """The source of each port."""
    settings: Mapping[str, Any]
    description: str = ""

    @property
    def feeders(self) -> set[str]:
        return {source.partition(".")[0] for source in self.wiring.values()}

    @property
    def op_name(self) -> str:
        return (
            self.op.path.name if isinstance(self.op, Subgraph) else getattr(self.op, "__name__", "")
        )


@dataclass
class Model:
    description: str = ""
    params: dict[str, Param] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    nodes: dict[str, Entry] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    schema: str | None = None
    faults: list[Problem] = field(default_factory=list)
    """What was wrong in the file. It is kept, to be reported together with wrong types."""

    def __contains__(self, name: str) -> bool:
        return name in self.inputs or name in self.nodes

    def dag(self, types: Mapping[str, PortType] | None = None) -> "nx.MultiDiGraph":
        """Inputs and nodes, joined by one edge for each wired port. `types` is by source."""
        import networkx as nx

        dag = nx.MultiDiGraph(description=self.description, outputs=dict(self.outputs))
        dag.graph |= {"params": dict(self.params), "schema": self.schema}
        for name, declared in self.inputs.items():
            about = {"id": name, "space": declared.space, "description": declared.description}
            dag.add_node(name, op="input", outputs={"image": (Raster,)}, **about)
        for name, entry in self.nodes.items():
            ports = entry.op.ports() if entry.op else Ports({}, {})
            declaration = {"inputs": dict(ports.inputs), "outputs": dict(ports.outputs)}
            dag.add_node(name, op=entry.op_name, params=dict(entry.settings), **declaration)
            dag.nodes[name].update(id=name, description=entry.description, entry=entry)
        for name, entry in self.nodes.items():
            for port, source in entry.wiring.items():
                origin, _, output = source.partition(".")
                if origin in self:
                    offered = dag.nodes[origin]["outputs"]
                    output = output or next(iter(offered), "")
                    of_edge = {"kinds": offered.get(output, ()), "type": (types or {}).get(source)}
                    dag.add_edge(origin, name, key=port, output=output, port=port, **of_edge)
        return dag

    def in_order(self) -> list[str]:
        """Node ids, each after those that feed it, unless they form a cycle."""
        if self._is_sorted():
            return list(self.nodes)
        import networkx as nx

        position = {name: index for index, name in enumerate([*self.inputs, *self.nodes])}
        groups = nx.condensation(self.dag())
        members = {
            group: sorted(names, key=position.__getitem__)
            for group, names in groups.nodes("members")
        }
        order = nx.lexicographical_topological_sort(groups, lambda g: position[members[g][0]])
        return [name for group in order for name in members[group] if name in self.nodes]

    def inputs_behind(self, outputs: list[str]) -> list[str]:
        """The inputs that these outputs depend on."""
        needed = {self.outputs[name].partition(".")[0] for name in outputs}
        for name in reversed(self.in_order()):
            if name in needed:
                needed |= self.nodes[name].feeders
        return [name for name in self.inputs if name in needed]

    def problems(self) -> Iterator[Problem]:
        """What is wrong with the file and the wiring."""
        yield from self.faults
        for name, entry in self.nodes.items():
            if entry.op:
                yield from entry.op.ports().wiring_problems(entry.wiring, f"node {name!r}")
            for port, source in entry.wiring.items():
                if problem := self.source_problem(source, f"node {name!r}, port {port!r}"):
                    yield problem
        for name, source in self.outputs.items():
            if problem := self.source_problem(source, f"output {name!r}"):
                yield problem
        if not self.outputs and not self.faults:
            yield Problem("graph", "it has no output", "name a node in 'outputs'")
        if not self._is_sorted():
            yield from self._cycles()

    def source_problem(self, source: str, where: str) -> Problem | None:
        name, dot, port = source.partition(".")
        if name not in self:
            mend = suggest(name, [*self.inputs, *self.nodes], "name an input or a node")
            return Problem(where, f"there is no input or node {name!r}", mend)
        if dot and name in self.inputs:
            return Problem(where, f"the input {name!r} has no ports", f"write {name!r}")
        if dot and (op := self.nodes[name].op) and port not in op.ports().outputs:
            mend = suggest(port, op.ports().outputs)
            return Problem(where, f"the node {name!r} has no output {port!r}", mend)
        return None

    def _is_sorted(self) -> bool:
        """Most files list each node after those that feed it, which spares loading networkx."""
        later = set(self.nodes)
        for name, entry in self.nodes.items():
            if not later.isdisjoint(entry.feeders):
                return False
            later.remove(name)
        return True

    def _cycles(self) -> Iterator[Problem]:
        import networkx as nx

        dag = self.dag()
        for group in nx.strongly_connected_components(dag):
            first = min(group)
            if len(group) > 1 or dag.has_edge(first, first):
                loop = [edge[0] for edge in nx.find_cycle(dag.subgraph(group), first)]
                what = "it is part of the cycle " + " -> ".join([*loop, loop[0]])
                yield Problem(f"node {loop[0]!r}", what, "wire one of these to an earlier node")


def name_fault(name: str) -> str | None:
    """Why `name` cannot be that of an input, node, parameter or output."""
    if not name or any(mark in name for mark in ".="):
        return f"{name!r} is not a name: it must not be empty or hold '.' or '='"
    return None


def require_name(name: str) -> None:
    if fault := name_fault(name):
        raise UsageError(fault)
