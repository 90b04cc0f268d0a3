"""A graph of nodes: built in Python or loaded from a file, then checked and run."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from flowdip.errors import GraphError, UsageError
from flowdip.graph.document import read_model
from flowdip.graph.model import Entry, Input, Model, require_name
from flowdip.graph.node import Node
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.serialize import write_model
from flowdip.graph.settings import Param, params_in
from flowdip.graph.types import PortType

if TYPE_CHECKING:
    import networkx as nx
    import xarray as xr

    from flowdip.engine.options import Options
    from flowdip.engine.run import Report


class _Existing(Node):
    """Stands in an expression for something that the graph already has."""

    def infer(self) -> PortType:
        raise NotImplementedError


class Graph:
    """Nodes wired into a DAG, with named inputs, parameters and outputs."""

    def __init__(self, description: str = "") -> None:
        self.model = Model(description=description)
        self._ids: dict[Call, str] = {}

    @property
    def description(self) -> str:
        return self.model.description

    @property
    def inputs(self) -> list[str]:
        return list(self.model.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self.model.outputs)

    @property
    def params(self) -> dict[str, Any]:
        """The default of each parameter; `...` for one that has none."""
        return {name: param.default for name, param in self.model.params.items()}

    @classmethod
    def load(cls, path: str | Path) -> "Graph":
        """Read a graph file, or a shipped graph by its name. A wrong one raises GraphError."""
        graph = cls()
        graph.model = read_model(path)
        graph.check()
        return graph

    def save(self, path: str | Path) -> None:
        write_model(self.model, Path(path))

    def input(self, name: str, *, space: str | None = None, description: str = "") -> Port[Any]:
        self._claim(name)
        self.model.inputs[name] = Input(space, description)
        return self.port(name)

    def param(self, name: str, default: Any, description: str = "") -> Any:
        """Declare a parameter. What is returned can be given to nodes in place of a value."""
        require_name(name)
        self._declare(param := Param(name, default, description))
        return param

    def port(self, source: str) -> Port[Any]:
        """What the graph has as `name` or `id.port`, to wire more nodes to."""
        if problem := self.model.source_problem(source, "Graph.port"):
            raise UsageError(str(problem))
        port = _Existing()()
        self._ids[port.call] = source
        return port

    def add(self, node_id: str, port: Port[Any]) -> Port[Any]:
        """Give an id to the node behind `port`. Others get one made from their op's name."""
        if port.call in self._ids:
            raise UsageError(f"that node is in the graph already, as {self._ids[port.call]!r}")
        self._claim(node_id)
        self._adopt(port, node_id)
        return port

    def output(self, name: str, port: Port[Any]) -> None:
        require_name(name)
        if name in self.model.outputs:
            raise UsageError(f"the graph has an output {name!r} already; choose another name")
        self._adopt(port)
        self.model.outputs[name] = self._source(port)

    def check(
        self, inputs: Mapping[str, Any] | None = None, params: Mapping[str, Any] | None = None
    ) -> dict[str, PortType]:
        """Raise GraphError with all that is wrong, and return the types of the outputs.

        Without inputs, it finds what is wrong whatever they are, and returns nothing.
        """
        from flowdip.engine.job import check

        types = check(self.model, inputs, params or {})
        return {name: types[source] for name, source in self.model.outputs.items() if types}

    def to_networkx(
        self, inputs: Mapping[str, Any] | None = None, params: Mapping[str, Any] | None = None
    ) -> "nx.MultiDiGraph":
        """The DAG of inputs and nodes. Given inputs, each edge also has its exact `type`."""
        from flowdip.engine.job import check

        return self.model.dag({} if inputs is None else check(self.model, inputs, params or {}))

    def run(
        self,
        inputs: Mapping[str, Any],
        outputs: Mapping[str, str | Path],
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> "Report":
        """Write the named outputs to files, within the memory budget."""
        from flowdip.engine.run import run_to_files

        return run_to_files(self.model, inputs, outputs, params or {}, options)

    def compute(
        self,
        inputs: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> dict[str, Any]:
        """Every output as a NumPy array or a value. These arrays are outside the budget."""
        from flowdip.engine.run import run_to_memory

        return run_to_memory(self.model, inputs or {}, params or {}, options)

    def lazy(
        self,
        inputs: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> "dict[str, xr.DataArray]":
        """Every output as a dask-backed DataArray. No pixel is read until one is computed."""
        from flowdip.engine.lazy import lazy_outputs

        return lazy_outputs(
            self.model, inputs or {}, params or {}, options, list(self.model.outputs)
        )

    def draw(
        self,
        inputs: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> str:
        """The graph as SVG. Given inputs, it is run, and each node shows a thumbnail."""
        from flowdip.draw.svg import draw

        return draw(self.model, inputs, params or {}, options)

    def _repr_svg_(self) -> str | None:
        """How a notebook shows it. One that is unfinished or wrong falls back on its repr."""
        try:
            return self.draw()
        except GraphError:
            return None

    def __repr__(self) -> str:
        inputs, outputs = ", ".join(self.model.inputs), ", ".join(self.model.outputs)
        return f"<Graph of {len(self.model.nodes)} nodes: {inputs} -> {outputs}>"

    def _claim(self, name: str) -> None:
        require_name(name)
        if name in self.model:
            raise UsageError(
                f"the graph has an input or node {name!r} already; choose another name"
            )

    def _declare(self, param: Param) -> None:
        if self.model.params.setdefault(param.name, param) != param:
            raise UsageError(f"the graph has a parameter {param.name!r} already")

    def _adopt(self, port: Port[Any], last_id: str | None = None) -> None:
        for call in walk([port], skip=self._ids.__contains__):
            if isinstance(call.node, _Existing):
                raise UsageError("this port comes from another graph; use this graph's own inputs")
            settings = call.node.settings()
            for param in params_in(settings):
                self._declare(param)
            named = last_id if call is port.call else None
            node_id = self._ids[call] = named or self._fresh_id(call.node, last_id)
            wiring = {name: self._source(source) for name, source in call.inputs.items()}
            self.model.nodes[node_id] = Entry(type(call.node), wiring, settings)

    def _fresh_id(self, node: Node, reserved: str | None) -> str:
        stem = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(node).__name__).lower()
        node_id, number = stem, 1
        while node_id in self.model or node_id == reserved:
            number += 1
            node_id = f"{stem}_{number}"
        return node_id

    def _source(self, port: Port[Any]) -> str:
        first = next(iter(port.node.ports().outputs))
        return self._ids[port.call] + ("" if port.name == first else f".{port.name}")
