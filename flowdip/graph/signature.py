"""A node's ports, read from the annotations of the one method that declares them."""

import inspect
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flowdip.errors import Problem, suggest
from flowdip.graph.types import PortType, Value

Kinds = tuple[type[PortType], ...]


@dataclass(frozen=True)
class Ports:
    inputs: Mapping[str, Kinds]
    outputs: Mapping[str, Kinds]
    optional: frozenset[str] = frozenset()
    others: Kinds = ()
    """What any further port takes, for a node whose ports the user names."""
    numbers: Mapping[str, int] = field(default_factory=dict)
    """The parameters that a value can be wired to, each with how many numbers it is."""

    @classmethod
    def of(cls, method: Callable[..., Any], output_names: tuple[str, ...]) -> "Ports":
        hints = typing.get_type_hints(method)
        inputs, optional, others = {}, set(), Kinds()
        for parameter in list(inspect.signature(method).parameters.values())[1:]:
            if parameter.kind is parameter.VAR_KEYWORD:
                others = _kinds(hints[parameter.name])
                continue
            inputs[parameter.name] = _kinds(hints[parameter.name])
            if parameter.default is None:
                optional.add(parameter.name)
        returned = hints["return"]
        several = typing.get_origin(returned) is tuple
        results = [_kinds(hint) for hint in (typing.get_args(returned) if several else [returned])]
        names = output_names or (results[0][0].port_name,)
        return cls(inputs, dict(zip(names, results, strict=True)), frozenset(optional), others)

    def takes(self, port: str) -> Kinds:
        return self.inputs.get(port, (Value,) if port in self.numbers else self.others)

    def wiring_problems(self, wired: Iterable[str], where: str) -> Iterator[Problem]:
        wired = list(wired)
        unknown = [port for port in wired if not self.takes(port)]
        for port in unknown:
            yield Problem(where, f"there is no port {port!r}", suggest(port, self.inputs))
        for port, kinds in self.inputs.items():
            if port not in wired and port not in self.optional:
                yield Problem(
                    f"{where}, port {port!r}", "nothing is wired to it", f"give it {nouns(kinds)}"
                )


def nouns(kinds: Kinds) -> str:
    return " or ".join(kind.noun for kind in kinds)


def _kinds(hint: Any) -> Kinds:
    """The port types in `Image`, `Image | None`, `Port[Image | Spectrum]` and the like."""
    if hint is Any:
        return (PortType,)
    if isinstance(hint, type) and issubclass(hint, PortType):
        return (hint,)
    return tuple(kind for argument in typing.get_args(hint) for kind in _kinds(argument))


def numbers_in(annotation: Any) -> int:
    """1 for a field that takes a float, the length for one that takes a few, and otherwise 0."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        return len(arguments) if all(numbers_in(each) == 1 for each in arguments) else 0
    if typing.get_origin(annotation) is typing.Annotated:
        return numbers_in(arguments[0])
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return (
        next(filter(None, map(numbers_in, arguments)), 0) if is_union else int(annotation is float)
    )
