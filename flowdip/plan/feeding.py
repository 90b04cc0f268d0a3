"""Computed values as the parameters of nodes.

The node is expanded with a stand-in for each such parameter. Any step that a stand-in reaches is
wrapped, and gets the value in its place when it runs. A second set of stand-ins must give the same
steps, or else the parameter decides a type, a halo or something that is worked out from it.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip.errors import GraphError, Mismatch, UsageError
from flowdip.graph.geometry import Need, Size
from flowdip.graph.kinds import Across, Derive, Local, Reduce, Scan, Stitch
from flowdip.graph.node import Node, Site
from flowdip.graph.port import Port
from flowdip.graph.types import Value
from flowdip.plan.policies.base import Add, Wired
from flowdip.plan.policies.hole_nodes import Wrapper


def wired_parameters(node: Node, inputs: Wired) -> Wired:
    ports = node.ports()

    def is_parameter(name: str, port: Port[Any]) -> bool:
        is_for_port = not isinstance(port.type, Value) or isinstance(port.type, ports.takes(name))
        return name in ports.numbers and not (name in ports.inputs and is_for_port)

    return {name: port for name, port in inputs.items() if is_parameter(name, port)}


def feedings(node: Node, wired: Wired, add: Add) -> Iterator[tuple[Node, "Feeding"]]:
    """The node with each of two sets of stand-ins, and how to put the values in their place."""
    cls = type(node)
    for name, port in wired.items():
        count = cls.ports().numbers[name]
        if not isinstance(port.type, Value) or port.type.shape not in ((), (1,), (count,)):
            got = "a value of another shape" if isinstance(port.type, Value) else port.type.noun
            needs = "a number" if count == 1 else f"{count} numbers"
            raise Mismatch(name, got=got, needs=needs, mend="wire a figure of one channel to it")
    settings = {name: getattr(node, name) for name in node.model_fields_set - wired.keys()}
    try:
        first, second = itertools.islice(cls.stand_ins(settings, list(wired)), 2)
    except GraphError:
        raise _refusal(next(iter(wired))) from None
    checked = add(_Checked(node=cls(**settings, **first), names=tuple(first)), **wired)
    usual = _flat(first)
    for numbers in (first, second):
        own = dict(zip(_flat(numbers), usual, strict=True))
        yield cls(**settings, **numbers), Feeding(next(iter(wired)), own, checked)


@dataclass(frozen=True)
class Feeding:
    name: str
    usual: Mapping[float, float]
    """For each stand-in, that of the first set."""
    values: Port[Any]

    def applied_to(self, node: Node, inputs: Wired) -> tuple[Node, Wired]:
        """A primitive node with its inputs, wrapped if it has a stand-in."""
        stand_ins = tuple(self.usual.values())
        if _replaced(node, dict.fromkeys(self.usual)) is node:
            return node, inputs
        usual, types = (
            _replaced(node, self.usual),
            {name: port.type for name, port in inputs.items()},
        )
        kinds = (Local, _FedLocal), (Reduce, _FedReduce), (Derive, _FedDerive)
        if isinstance(node, Scan | Stitch | Across) or _shape(node, types) != _shape(usual, types):
            raise self.refusal()
        wrapper = next(each for kind, each in kinds if isinstance(node, kind))
        port = f"values {len(inputs)}"
        return wrapper(inner=usual, port=port, marks=stand_ins), {**inputs, port: self.values}

    def refusal(self) -> Mismatch:
        return _refusal(self.name)


def _refusal(name: str) -> Mismatch:
    needs = "a constant, since it decides a type, a halo or the node's parts"
    return Mismatch(
        name, got="a computed value", needs=needs, mend="compute it first, and give the number"
    )


def _shape(node: Node, types: Mapping[str, Any]) -> object:
    """What the plan takes from a node."""
    inferred = node.infer(**types)
    if not isinstance(node, Local):
        return inferred
    result = inferred[0] if isinstance(inferred, tuple) else inferred
    site = Site(result.bounds, types, result)
    return inferred, node.needs(site), node.cell(site)


def _flat(numbers: Mapping[str, Any]) -> list[float]:
    return [float(each) for value in numbers.values() for each in np.ravel(value)]


def _replaced(value: Any, numbers: Mapping[float, Any]) -> Any:
    """With these numbers in it replaced, however deep. It is the same object if there are none."""
    if isinstance(value, float):
        return numbers.get(value, value)
    if isinstance(value, Node):
        changes = {name: new for name, old in value if (new := _replaced(old, numbers)) is not old}
        return value.but(**changes) if changes else value
    if type(value) is tuple:
        items = tuple(_replaced(each, numbers) for each in value)
        return value if all(a is b for a, b in zip(items, value, strict=True)) else items
    return value


class _Checked(Derive):
    """The values in a row, once the node has accepted them as its parameters."""

    node: InstanceOf[Node]
    names: tuple[str, ...]

    def infer(self, **values: Value) -> Value:
        return Value(shape=(sum(self.node.ports().numbers[name] for name in self.names),))

    def compute(self, at: Site, **values: Any) -> Any:
        node, counts = self.node, self.node.ports().numbers
        rows = {n: np.broadcast_to(values[n], counts[n]).astype(float).tolist() for n in self.names}
        numbers = {name: row if len(row) > 1 else row[0] for name, row in rows.items()}
        try:
            type(node)(**{name: getattr(node, name) for name in node.model_fields_set} | numbers)
        except GraphError as error:
            raise UsageError(f"a computed value does not suit it. {error}") from None
        return np.array(_flat(numbers))


class _Fed(Wrapper):
    port: str
    marks: tuple[float, ...]
    """The stand-ins, in the order of the values."""

    def infer(self, **inputs: Any) -> Any:
        return self.inner.infer(
            **{name: each for name, each in inputs.items() if name != self.port}
        )

    def workspace(self, at: Site, area: int) -> int:
        return self.inner.workspace(at, area)

    def _node(self, inputs: dict[str, Any]) -> Any:
        """`inner` as it is meant. It takes the values out of `inputs`."""
        return _replaced(
            self.inner, dict(zip(self.marks, inputs.pop(self.port).tolist(), strict=True))
        )


class _FedDerive(_Fed, Derive):
    def compute(self, at: Site, **inputs: Any) -> Any:
        return self._node(inputs).compute(at, **inputs)


class _FedLocal(_Fed, Local):
    inner: InstanceOf[Local]

    def needs(self, at: Site) -> Need | Mapping[str, Need]:
        return self.inner.needs(at)

    def cell(self, at: Site) -> Size | None:
        return self.inner.cell(at)

    def compute(self, at: Site, **inputs: Any) -> Any:
        node = self._node(inputs)
        if node.needs(at) != self.inner.needs(at):
            raise UsageError("a computed value changes its halo. Mend: give it as a constant.")
        return node.compute(at, **inputs)


class _FedReduce(_Fed, Reduce):
    """A summary carries the node, since only `summarize` gets the values."""

    inner: InstanceOf[Reduce]

    def summarize(self, at: Site, **inputs: Any) -> Any:
        node = self._node(inputs)
        return node, node.summarize(at, **inputs)

    def merge(self, total: Any, part: Any) -> Any:
        return total[0], total[0].merge(total[1], part[1])

    def finish(self, at: Site, total: Any) -> Any:
        return total[0].finish(at, total[1])

    def summary_bytes(self, at: Site) -> int:
        return self.inner.summary_bytes(at)
