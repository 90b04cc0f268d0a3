"""Using a whole graph as one step of another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flowdip.errors import GraphError, Problem, suggest
from flowdip.graph.model import Model, Subgraph
from flowdip.graph.port import Port
from flowdip.graph.settings import REQUIRED, Param, substitute


@dataclass(frozen=True)
class Spliced:
    """Called on ports, it wires the model's nodes to them, and gives its first output."""

    model: Model
    params: Mapping[str, Any]

    def __call__(self, **inputs: Port[Any]) -> Port[Any]:
        if problems := list(self.model.problems()):
            raise GraphError(problems)
        return next(iter(self.outputs(inputs, list(self.model.outputs)[:1]).values()))

    def outputs(self, inputs: Mapping[str, Port[Any]], names: list[str]) -> dict[str, Port[Any]]:
        model, ports = self.model, dict(inputs)
        problems = [
            Problem("graph", f"there is no input {name!r}", suggest(name, model.inputs))
            for name in inputs.keys() - model.inputs.keys()
        ] + [
            Problem(f"input {name!r}", "nothing was given for it", "give it by its name")
            for name in model.inputs_behind(names)
            if name not in inputs
        ]
        if problems:
            raise GraphError(problems)
        for name in model.in_order():
            entry = model.nodes[name]
            if not all(source in ports for source in entry.wiring.values()):
                continue  # It follows from an input that the wanted outputs do not need.
            wired = {port: ports[source] for port, source in entry.wiring.items()}
            settings = substitute(dict(entry.settings), self._value)
            if isinstance(entry.op, Subgraph):
                inner = entry.op.model
                made = Spliced(inner, settings).outputs(wired, list(inner.outputs))
            else:
                assert entry.op
                own = entry.op.ports()
                numbers = {p: wired.pop(p) for p in own.numbers.keys() - own.inputs if p in wired}
                made = entry.op(**settings, **numbers)(**wired).call.outputs()
            ports |= {f"{name}.{output}": port for output, port in made.items()}
            ports[name] = next(iter(made.values()))
        return {name: ports[model.outputs[name]] for name in names}

    def _value(self, param: Param) -> Any:
        if (value := self.params.get(param.name, param.default)) is REQUIRED:
            what, mend = "it has no value and no default", f"give it as {param.name}=..."
            raise GraphError([Problem(f"graph, parameter {param.name!r}", what, mend)])
        return value
