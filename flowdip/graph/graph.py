"""A graph of nodes: built in Python or loaded from a file, then checked and run."""

import copy
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from flowdip.errors import GraphError, UsageError
from flowdip.graph.chain import Chain, on_data
from flowdip.graph.document import read_model
from flowdip.graph.model import Entry, Input, Model, require_name
from flowdip.graph.node import Node
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.serialize import write_model
from flowdip.graph.settings import Param, params_in
from flowdip.graph.types import PortType, Raster, Value

if TYPE_CHECKING:
    import networkx as nx
    import PIL.Image

    from flowdip.engine.options import Options
    from flowdip.engine.run import Report


class _Existing(Node):
    """Stands in an expression for something that the graph already has."""

    def infer(self) -> PortType:
        raise NotImplementedError


class _ExistingValue(_Existing):
    def infer(self) -> Value:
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
        node_id, _, output = source.partition(".")
        op = self.model.nodes[node_id].op if node_id in self.model.nodes else None
        kinds = op.ports().outputs[output or next(iter(op.ports().outputs))] if op else (Raster,)
        port = (_ExistingValue if issubclass(kinds[0], Value) else _Existing)()()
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
        if not isinstance(port, Port):
            mend = (
                "feed it an input, as in g.input('image') >> node" if callable(port) else "give one"
            )
            raise UsageError(f"an output is a port, and not a {type(port).__name__}. Mend: {mend}.")
        if name in self.model.outputs:
            raise UsageError(f"the graph has an output {name!r} already; choose another name")
        self._adopt(port)
        self.model.outputs[name] = self._source(port)

    def check(
        self, inputs: Any = None, params: Mapping[str, Any] | None = None
    ) -> dict[str, PortType]:
        """Raise GraphError with all that is wrong, and return the types of the outputs.

        Without inputs, it finds what is wrong whatever they are, and returns nothing.
        """
        from flowdip.engine.job import check

        types = check(self.model, None if inputs is None else self._named(inputs), params or {})
        return {name: types[source] for name, source in self.model.outputs.items() if types}

    def to_networkx(
        self, inputs: Any = None, params: Mapping[str, Any] | None = None
    ) -> "nx.MultiDiGraph":
        """The DAG of inputs and nodes. Given inputs, each edge also has its exact `type`."""
        from flowdip.engine.job import check

        return self.model.dag(
            {} if inputs is None else check(self.model, self._named(inputs), params or {})
        )

    @classmethod
    def from_networkx(cls, dag: "nx.DiGraph") -> "Graph":
        """The graph of a DAG such as `to_networkx` gives. A wrong one raises GraphError."""
        from flowdip.graph.dags import model_of

        graph = cls()
        graph.model = model_of(dag)
        graph.check()
        return graph

    def __call__(self, *ordered: Any, **named: Any) -> Any:
        """The first output: for data, the result in kind, and for ports, a port.

        Keywords are further inputs, the graph's parameters, or options.
        """
        from flowdip.graph.splicing import Spliced

        params = {name: named.pop(name) for name in self.model.params.keys() & named.keys()}
        given, step = (
            dict(zip(self.model.inputs, ordered, strict=False)),
            Spliced(self.model, params),
        )
        if len(given) < len(ordered):
            raise UsageError(f"the graph has {len(given)} inputs, and got {len(ordered)}.")
        if any(isinstance(each, Port) for each in (*ordered, *named.values())):
            return step(**given, **named)
        return on_data(step, given, named, self.model.inputs.__contains__)

    __array_ufunc__ = None  # So that `array >> graph` comes here.

    def __rshift__(self, step: Any) -> Chain:
        return Chain([self]).__rshift__(step)

    def __rrshift__(self, before: Any) -> Any:
        return before >> Chain([self]) if callable(before) else self(before)

    def run(
        self,
        inputs: Any,
        outputs: Mapping[str, str | Path] | str | Path,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> "Report":
        """Write the named outputs to files, within the memory budget.

        A single input needs no dict, and a path alone is for the first output.
        """
        from flowdip.engine.run import run_to_files

        if isinstance(outputs, str | os.PathLike):
            outputs = dict.fromkeys(self.outputs[:1], outputs)
        if not isinstance(outputs, Mapping):
            raise UsageError("run takes a path to write to. Mend: for arrays, use compute.")
        return run_to_files(self.model, self._named(inputs), outputs, params or {}, options)

    def compute(
        self,
        inputs: Any = None,
        params: Mapping[str, Any] | None = None,
        *,
        plane: int | None = None,
        **options: "Unpack[Options]",
    ) -> Any:
        """Every output as a NumPy array or a value. These arrays are outside the budget.

        Given a single input without a dict, a single output comes without one too. With `plane`,
        only that plane of a stack is computed, counted through its axes in C order.
        """
        from flowdip.engine.run import run_to_memory

        named, chosen = self._named(inputs), {**options, "plane": plane}
        return _like(inputs, run_to_memory(self.model, named, params or {}, chosen))

    def lazy(
        self,
        inputs: Any = None,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> Any:
        """As `compute`, but as dask-backed DataArrays. No pixel is read until one is computed."""
        from flowdip.engine.lazy import lazy_outputs

        named = self._named(inputs)
        return _like(inputs, lazy_outputs(self.model, named, params or {}, options, self.outputs))

    def show(
        self,
        inputs: Any = None,
        port: Port[Any] | str | None = None,
        params: Mapping[str, Any] | None = None,
        *,
        size: int = 768,
        plane: int | None = None,
        **options: "Unpack[Options]",
    ) -> "PIL.Image.Image":
        """A picture, at most `size` a side, of a port, a node or by default the first output."""
        from flowdip.draw.picture import picture

        shown = copy.copy(self)
        shown.model = replace(
            self.model, nodes=dict(self.model.nodes), params=dict(self.model.params), outputs={}
        )
        shown._ids = dict(self._ids)
        if not isinstance(port, Port):
            name = port or next(iter(self.outputs), "")
            port = shown.port(self.model.outputs.get(name, name))
        return picture(shown, port, self._named(inputs), params or {}, size, plane, options)

    def draw(
        self,
        inputs: Any = None,
        params: Mapping[str, Any] | None = None,
        **options: "Unpack[Options]",
    ) -> str:
        """The graph as SVG. Given inputs, it is run, and each node shows a thumbnail."""
        from flowdip.draw.svg import draw

        return draw(
            self.model, None if inputs is None else self._named(inputs), params or {}, options
        )

    def _repr_svg_(self) -> str | None:
        """How a notebook shows it. One that is unfinished or wrong falls back on its repr."""
        try:
            return self.draw()
        except GraphError:
            return None

    def __repr__(self) -> str:
        inputs, outputs = ", ".join(self.model.inputs), ", ".join(self.model.outputs)
        return f"<Graph of {len(self.model.nodes)} nodes: {inputs} -> {outputs}>"

    def _named(self, inputs: Any) -> Mapping[str, Any]:
        if inputs is None or isinstance(inputs, Mapping):
            return inputs or {}
        if len(self.inputs) != 1:
            listed = ", ".join(f"{name!r}: ..." for name in self.inputs)
            raise UsageError(f"the graph has {len(self.inputs)} inputs. Mend: give {{{listed}}}.")
        return {self.inputs[0]: inputs}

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


def _like(inputs: Any, results: dict[str, Any]) -> Any:
    is_bare = not (inputs is None or isinstance(inputs, Mapping)) and len(results) == 1
    return next(iter(results.values())) if is_bare else results
