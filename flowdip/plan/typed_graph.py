"""A graph, its inputs and its parameters as one typed expression, or as all that is wrong."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from flowdip.errors import GraphError, Mismatch, Problem, suggest
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Size
from flowdip.graph.model import Entry, Model, Subgraph
from flowdip.graph.node import Node
from flowdip.graph.parts import Constant, PaletteLookup
from flowdip.graph.planes import Planes
from flowdip.graph.port import Port, planning
from flowdip.graph.settings import REQUIRED, params_in, substitute
from flowdip.graph.types import Image, Palette, image_of
from flowdip.plan.expand import Expander, WrongKinds
from flowdip.plan.policies.base import Wired
from flowdip.plan.policies.hole_masks import FindHoles, Punch, WithHoles
from flowdip.plan.steps import Read


def holes_key(name: str) -> str:
    """What the plan calls the mask of an input's or output's holes. No user's name has a dot."""
    return f"{name}.holes"


class TypedGraph:
    """What cannot be typed, for want of an input or after an error, is left out of `ports`."""

    def __init__(
        self,
        model: Model,
        sources: Mapping[str, Source],
        params: Mapping[str, Any],
        *,
        optimize: bool = False,
        coarser: Callable[[str, Size], str | None] = lambda name, size: None,
    ) -> None:
        """`coarser` adds a level of an input to `sources`, if it has one, and gives its key."""
        self.expander = Expander(optimize=optimize)
        self.problems: list[Problem] = []
        self.checked: set[str] = set()
        """The labels of the nodes and inputs whose types were looked at."""
        self.mistyped: dict[Problem, str] = {}
        """The problems that were found by that, each with its label."""
        inputs = {
            name: _read(self.expander, name, sources) for name in sources if name in model.inputs
        }
        self.expander.coarsest = partial(_coarsest, inputs, sources, coarser)
        self.ignored: list[str] = []
        """A warning for each node that is given parameters which its choices do not heed."""
        with planning():
            self.ports = self._graph(model, inputs, params, "")
        """By source: `name` or `id.port`."""
        self.expander.coarsest = None  # It leads back to the owner, which would then linger.

    def _graph(
        self, model: Model, inputs: Wired, given: Mapping[str, Any], prefix: str
    ) -> dict[str, Port[Any]]:
        inside = f"node {prefix[:-1]!r}" if prefix else "graph"
        self.problems += [
            problem._replace(where=f"{inside}, in its {problem.where}") if prefix else problem
            for problem in model.problems()
        ]
        self.problems += [
            Problem(inside, f"there is no parameter {name!r}", suggest(name, model.params))
            for name in given
            if name not in model.params
        ]
        values = {name: given.get(name, param.default) for name, param in model.params.items()}
        ports = {name: port for name, port in inputs.items() if name in model.inputs}
        for name, port in list(ports.items()):
            if not self._suits(port, model.inputs[name].space, prefix + name):
                del ports[name]
        for name in model.in_order():
            outputs = self._entry(model.nodes[name], ports, values, prefix + name)
            ports |= {f"{name}.{output}": port for output, port in outputs.items() if output}
            if "" in outputs:
                ports[name] = outputs[""]
        return ports

    def _suits(self, port: Port[Any], space: str | None, label: str) -> bool:
        self.checked.add(label)
        if space is None or (isinstance(port.type, Image) and port.type.space == space):
            return True
        got = f"an image in {port.type.space}" if isinstance(port.type, Image) else port.type.noun
        mend = f"give it such an image, or convert this one with ColorConvert(to={space!r})"
        self._mistyped(label, [Problem(f"input {label!r}", f"got {got}, needs {space}", mend)])
        return False

    def _entry(self, entry: Entry, ports: Wired, values: Mapping[str, Any], label: str) -> Wired:
        """The outputs of one node by name, and the first of them also under the empty name."""
        if entry.op is None:
            return {}
        inputs = {port: ports[source] for port, source in entry.wiring.items() if source in ports}
        settings = substitute(dict(entry.settings), lambda param: values.get(param.name, REQUIRED))
        unknown = [
            name
            for name, setting in entry.settings.items()
            if any(values.get(param.name, REQUIRED) is REQUIRED for param in params_in(setting))
        ]
        if isinstance(entry.op, Subgraph):
            settings |= dict.fromkeys(unknown, REQUIRED)
            outputs = self._subgraph(entry.op.model, inputs, settings, label)
        else:
            ports_of_op = entry.op.ports()
            wired = [
                p for p in entry.wiring if p in ports_of_op.numbers and p not in ports_of_op.inputs
            ]
            node = self._node(entry.op, settings, wired, unknown, label)
            if node is not None:
                self.ignored += _ignored(node, entry, values, label)
            miswired = any(entry.op.ports().wiring_problems(entry.wiring, ""))
            ready = len(inputs) == len(entry.wiring) and not miswired
            outputs = self._expand(node, inputs, label) if node and ready else {}
        first = next(iter(entry.op.ports().outputs), "")
        return {**outputs, "": outputs[first]} if first in outputs else outputs

    def _subgraph(self, model: Model, inputs: Wired, given: dict[str, Any], label: str) -> Wired:
        self.problems += unset_params(model, given, f"node {label!r}")
        ports = self._graph(model, inputs, given, label + "/")
        return {name: ports[source] for name, source in model.outputs.items() if source in ports}

    def _node(
        self,
        op: type[Node],
        settings: dict[str, Any],
        wired: list[str],
        unknown: list[str],
        label: str,
    ) -> Node | None:
        for name in settings.keys() & wired:
            what, mend = "it has both a wire and a value", "leave out one of them"
            self.problems.append(Problem(f"node {label!r}, parameter {name!r}", what, mend))
        try:
            node = op(**settings | (next(op.stand_ins(settings, wired)) if wired else {}))
        except GraphError as error:
            self.problems += [
                problem._replace(where=problem.where.replace(op.__name__, f"node {label!r}", 1))
                for problem in error.problems
                if not any(problem.where.endswith(f"parameter {name!r}") for name in unknown)
            ]
            return None
        return None if unknown else node

    def _expand(self, node: Node, inputs: Wired, label: str) -> Wired:
        self.checked.add(label)
        self.expander.label = label
        try:
            # In the order of the declaration, so that equal calls are found to be equal.
            order = [port for port in node.ports().inputs if port in inputs]
            return self.expander.expand(node, {port: inputs[port] for port in [*order, *inputs]})
        except GraphError as error:
            found = [p._replace(where=f"node {label!r}, in its {p.where}") for p in error.problems]
        except WrongKinds as error:
            found = [_problem(each, node, inputs, label) for each in error.mismatches]
        except Mismatch as mismatch:
            found = [_problem(mismatch, node, inputs, label)]
        self._mistyped(label, found)
        return {}

    def _mistyped(self, label: str, problems: list[Problem]) -> None:
        self.problems += problems
        self.mistyped |= dict.fromkeys(problems, label)


def _read(expander: Expander, name: str, sources: Mapping[str, Source]) -> Port[Any]:
    add, expander.label, source = expander.add, name, sources[name]
    planes = _planes_of(source, sources)
    stored = port = add(Read(name=name, type=source.type.but(planes=planes)))
    mask, holes = sources.get(holes_key(name)), None
    if source.colormap:
        palette = Palette(colors=len(source.colormap.colors), image=source.colormap.image)
        colors = add(Constant(of=palette, value=source.colormap.colors))
        port = add(PaletteLookup(), indices=stored, palette=colors)
        holes = add(FindHoles(), image=stored) if stored.type.holes == "marked" else None
    if mask and isinstance(port.type, Image):
        holes = add(
            Read(name=holes_key(name), type=mask.type.but(planes=_planes_of(mask, sources)))
        )
    if holes and port.type.dtype.kind == "f":
        return add(Punch(to_floats=True), image=port, holes=holes)
    return add(WithHoles(as_read=True), image=port, holes=holes) if holes else port


def _planes_of(source: Source, sources: Mapping[str, Source]) -> Planes:
    """Stacks of one shape pair their planes in order, and the first one names the axes."""
    if math.prod(source.planes) == 1 and any(math.prod(s.planes) > 1 for s in sources.values()):
        return Planes()
    first = next(each for each in sources.values() if each.planes == source.planes)
    return Planes.of(source.planes, image_of(first.type).origin.plane_dims)


def _coarsest(
    inputs: Wired,
    sources: Mapping[str, Source],
    coarser: Callable[[str, Size], str | None],
    expander: Expander,
    port: Port[Any],
    at_least: Size,
) -> Port[Any]:
    keys = (coarser(name, at_least) for name, each in inputs.items() if each == port)
    if not (key := next(keys, None)):
        return port
    label, level = expander.label, _read(expander, key, sources)
    expander.label = label
    return level


def _ignored(node: Node, entry: Entry, values: Mapping[str, Any], label: str) -> list[str]:
    """A graph's parameter may be there for another choice, so it counts only if it was changed."""

    def is_meant(name: str, chooser: str) -> bool:
        if params := params_in(entry.settings.get(name)):
            return any(values.get(each.name) != each.default for each in params)
        return not params_in(entry.settings.get(chooser))

    found = {name: chooser for name, chooser in node.ignored().items() if is_meant(name, chooser)}
    return [
        f"node {label!r} ignores {' and '.join(n for n in found if found[n] == chooser)}, since "
        f"its {chooser} is {getattr(node, chooser)}. Mend: choose another {chooser}, or leave that "
        "out."
        for chooser in dict.fromkeys(found.values())
    ]


def unset_params(model: Model, given: Mapping[str, Any], where: str) -> list[Problem]:
    return [
        Problem(f"{where}, parameter {name!r}", "it has no value and no default", "give it a value")
        for name, param in model.params.items()
        if param.default is REQUIRED and name not in given
    ]


def _problem(mismatch: Mismatch, node: Node, inputs: Wired, label: str) -> Problem:
    where, subject = f"node {label!r}", mismatch.subject
    if subject in inputs or (
        subject not in type(node).model_fields and node.ports().takes(subject)
    ):
        where += f", port {subject!r}"
    elif subject in type(node).model_fields:
        where += f", parameter {subject!r}"
    return Problem(where, str(mismatch), mismatch.mend)
