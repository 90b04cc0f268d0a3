from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flowdip.editing.catalog import ports_as_json
from flowdip.editing.findings import Finding, finding_of
from flowdip.engine.options import Settings
from flowdip.engine.run import plan_files
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.errors import GraphError, InputError, Problem
from flowdip.graph.document import model_of_document
from flowdip.graph.graph import Graph
from flowdip.graph.model import Subgraph
from flowdip.graph.serialize import write_model
from flowdip.graph.types import PortType
from flowdip.io.sources import open_source
from flowdip.io.watch import files_behind
from flowdip.plan.probe import certain_problems
from flowdip.plan.typed_graph import TypedGraph, holes_key, unset_params


class Inspection(NamedTuple):
    findings: list[Finding]
    types: dict[str, PortType]
    """By source, as far as the graph is right and has inputs."""


class Projection(NamedTuple):
    memory_bytes: int
    scratch_bytes: int
    passes: int


class Draft:
    """The JSON of a graph file that stands at `path`, or will. It may be unfinished or wrong.

    `may_read` gets the resolved path of each subgraph, and refuses one by raising GraphError.
    """

    def __init__(
        self, document: Any, path: Path, may_read: Callable[[Path], None] = lambda path: None
    ) -> None:
        self.path, self._model = path, model_of_document(document, path, may_read)

    def inspect(self, inputs: Mapping[str, Any]) -> Inspection:
        """What is wrong, and the types. Any of the inputs may be left out."""
        model, sources = self._model, {}
        problems = unset_params(model, {}, "graph")
        for name in model.inputs.keys() & inputs.keys():
            try:
                reader = open_source(inputs[name])
            except InputError as error:
                what, _, mend = str(error).rstrip(".").partition(". Mend: ")
                problems.append(Problem(f"input {name!r}", what, mend or "give another file"))
                continue
            sources[name] = reader.source
            sources |= {holes_key(name): reader.holes.source} if reader.holes else {}
        typed = TypedGraph(model, sources, {})
        problems += typed.problems if sources or not model.inputs else certain_problems(model, {})
        findings = [finding_of(problem, model) for problem in dict.fromkeys(problems)]
        return Inspection(findings, {source: port.type for source, port in typed.ports.items()})

    def subgraphs(self) -> dict[str, dict[str, Any]]:
        """For each node that is a graph file: its `path`, its ports, and its `params`' defaults."""
        return {
            name: {
                "path": entry.op.path,
                "params": {key: each.default for key, each in entry.op.model.params.items()},
                **ports_as_json(entry.op.ports()),
            }
            for name, entry in self._model.nodes.items()
            if isinstance(entry.op, Subgraph)
        }

    def graph(self, *sources: str) -> Graph:
        """With only the nodes that these sources need, and no outputs. By default all of it."""
        graph, model = Graph(), self._model
        graph.model = replace(model, nodes=dict(model.nodes), outputs=dict(model.outputs))
        if sources:
            needed = {source.partition(".")[0] for source in sources}
            for name in reversed(model.in_order()):
                needed |= model.nodes[name].feeders if name in needed else set()
            graph.model.nodes = {n: entry for n, entry in model.nodes.items() if n in needed}
            graph.model.inputs = {n: each for n, each in model.inputs.items() if n in needed}
            faults = [(each, finding_of(each, model).node) for each in model.faults]
            graph.model.faults = [each for each, node in faults if node in needed]
            graph.model.outputs, graph.model.params = {}, dict(model.params)
        return graph

    def save(self) -> None:
        """Wiring and types may be wrong, but not what would be lost: an unknown op or key."""
        if self._model.faults:
            raise GraphError(self._model.faults)
        write_model(self._model, self.path)


def files_of(source: Any) -> list[Path | str]:
    """Every file, store or URL that an input reads, such as sidecars and the sources of a VRT."""
    return [each.path or str(each) for each in files_behind([open_source(source)])]


def projection(
    graph: Graph, inputs: Mapping[str, Any], outputs: Mapping[str, str | Path], **options: Any
) -> Projection:
    """What `Graph.run` would take. No pixel is read."""
    job = plan_files(graph.model, inputs, outputs, {}, Settings.of(options), Scheduler())
    plan = job.plan
    stored = 0 if plan.in_memory else plan.store_bytes
    return Projection(plan.peak_bytes, stored + job.spill_bytes, len(plan.passes))
