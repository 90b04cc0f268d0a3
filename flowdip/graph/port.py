"""Expressions: a node called on ports gives a port."""

import contextlib
import functools
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import GenericAlias
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar, cast

import numpy as np

from flowdip.errors import UsageError, suggest
from flowdip.graph import operators
from flowdip.graph.settings import Param
from flowdip.graph.types import PortType, Value

if TYPE_CHECKING:
    from flowdip.graph.node import Node

_NO_TRUTH = (
    "a port is neither true nor false, so `and`, `or`, `not`, `if` and `a < b < c` do not look at "
    "its pixels. Mend: write &, | and ~ with comparisons in parentheses, or np.where; to test for "
    "the port itself, write `is`."
)
_is_planning = ContextVar("is_planning", default=False)

T_co = TypeVar("T_co", bound=PortType, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Call:
    """A node and what is wired into it. The planner's copy also has output types and a label."""

    node: "Node"
    inputs: Mapping[str, "Port[Any]"]
    types: Mapping[str, PortType] = field(default_factory=dict)
    label: str = ""

    def outputs(self) -> dict[str, "Port[Any]"]:
        return {name: Port(self, name) for name in self.node.ports().outputs}


def _operator(name: str, *, is_reflected: bool = False) -> "Callable[[Any, Any], Port[Any]]":
    def method(self: Any, other: Any) -> "Port[Any]":
        return _applied(name, *((other, self) if is_reflected else (self, other)))

    return method


def _both_ways(name: str) -> "tuple[Callable[[Any, Any], Port[Any]], ...]":
    return _operator(name), _operator(name, is_reflected=True)


@dataclass(frozen=True, repr=False, eq=False)
class Port(Generic[T_co]):
    """One output of a node. `port >> node` feeds it on; `port["name"]` is another output.

    Operators, slices and NumPy's common functions on it build nodes.
    """

    call: Call
    name: str

    def __class_getitem__(cls, kind: Any) -> GenericAlias:
        # That of Generic has a cache, in which `A | B` is `B | A`. The first names a node's output.
        return GenericAlias(cls, kind)

    @property
    def node(self) -> "Node":
        return self.call.node

    @property
    def type(self) -> T_co:
        """Known for the ports that `Composite.build` and rewrites are given."""
        if not self.call.types:
            raise UsageError(f"{self} has no type until the graph is given its inputs")
        return cast(T_co, self.call.types[self.name])

    @property
    def may_be_value(self) -> bool:
        if self.call.types:
            return isinstance(self.type, Value)
        return any(issubclass(kind, Value) for kind in self.node.ports().outputs[self.name])

    def __repr__(self) -> str:
        return f"Port({type(self.node).__name__}.{self.name})"

    def __getitem__(self, index: Any) -> "Port[Any]":
        if not isinstance(index, str):
            return operators.sliced(self, index)
        outputs = self.call.outputs()
        if index not in outputs:
            op = type(self.node).__name__
            mend = suggest(index, outputs)
            raise UsageError(f"{op} has no output {index!r}; {mend}, or use Channel for a channel")
        return outputs[index]

    def __rshift__(self, node: Callable[["Port[Any]"], "Port[Any]"]) -> "Port[Any]":
        return as_step(node)(self)  # type: ignore[no-any-return]

    __add__, __radd__ = _both_ways("add")
    __sub__, __rsub__ = _both_ways("subtract")
    __mul__, __rmul__ = _both_ways("multiply")
    __truediv__, __rtruediv__ = _both_ways("divide")
    __floordiv__, __rfloordiv__ = _both_ways("floor_divide")
    __mod__, __rmod__ = _both_ways("remainder")
    __pow__, __rpow__ = _both_ways("power")
    __and__, __rand__ = _both_ways("bitwise_and")
    __or__, __ror__ = _both_ways("bitwise_or")
    __xor__, __rxor__ = _both_ways("bitwise_xor")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __lt__, __le__ = _operator("less"), _operator("less_equal")

    def __neg__(self) -> "Port[Any]":
        return _applied("negative", self)

    def __pos__(self) -> "Port[Any]":
        return self

    def __abs__(self) -> "Port[Any]":
        return _applied("absolute", self)

    def __invert__(self) -> "Port[Any]":
        return _applied("invert", self)

    def __eq__(self, other: object) -> Any:
        return _Equality("equal", self, other) if isinstance(other, _COMPARABLE) else NotImplemented

    def __ne__(self, other: object) -> Any:
        is_comparable = isinstance(other, _COMPARABLE)
        return _Equality("not_equal", self, other) if is_comparable else NotImplemented

    def __hash__(self) -> int:
        return hash((self.call, self.name))

    def __bool__(self) -> bool:
        _warn_of_truth(self)
        return True

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **named: Any) -> Any:
        if method != "__call__" or named:
            raise UsageError(f"on a port, numpy.{ufunc.__name__} takes only its operands.")
        return _applied(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        return operators.of_function(function.__name__, arguments, named)

    def __array__(self, *arguments: Any, **named: Any) -> NoReturn:
        raise UsageError(f"a port has no pixels yet. Mend: {operators.USE_MAP}.")

    def __iter__(self) -> NoReturn:
        raise NotAnArray("a port cannot be unpacked. Mend: write port[..., 0] or port['output'].")

    def _lacking(self, name: str) -> Any:
        if name in ("min", "max", "mean", "std", "var", "clip"):
            return lambda *given, **named: operators.of_function(name, (self, *given), named)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a Port has no attribute {name!r}", name=name, obj=self)
        mend = "use Cast" if name == "astype" else f"compute it first or, {operators.USE_MAP}"
        raise NotAnArray(f"a port is no array, and has no {name}. Mend: {mend}.")

    if not TYPE_CHECKING:  # Or any misspelled attribute would pass for right.
        __getattr__ = _lacking


Operand = Port[Any] | float
_COMPARABLE = (Port, numbers.Number, Param, list, tuple, np.ndarray, np.generic)


class NotAnArray(UsageError, AttributeError, TypeError):
    """Of the kinds that Python's own probing of an object expects."""


class _Condition(Port[Any]):
    """A mask that an operator made, which is what `and` and `if` are most often tried on."""

    def __bool__(self) -> bool:
        raise NotAnArray(_NO_TRUTH)


class _Equality(Port[Any]):
    """A mask, which is built only if it is used. As a truth it tells whether two ports are one."""

    relation: str
    operands: tuple[Port[Any], Any]

    def __init__(self, relation: str, a: Port[Any], b: Any) -> None:
        vars(self).update(relation=relation, operands=(a, b))

    @functools.cached_property
    def call(self) -> Call:
        return operators.applied(self.relation, *self.operands).call

    @property
    def name(self) -> str:
        return next(iter(self.call.node.ports().outputs))

    def __bool__(self) -> bool:
        a, b = self.operands
        is_same = isinstance(b, Port) and a.call is b.call and a.name == b.name
        if not is_same:  # A dict that has the port asks this too.
            _warn_of_truth(a)
        return is_same == (self.relation == "equal")


def _applied(name: str, *operands: Any) -> Port[Any]:
    port = operators.applied(name, *operands)
    is_condition = name in operators.RELATIONS or name.startswith(("bitwise", "logical", "invert"))
    return _Condition(port.call, port.name) if is_condition else port


def _warn_of_truth(port: Port[Any]) -> None:
    """Composites ask `if port:` of an optional one, and compare ports to tell them apart."""
    if not (port.call.types or _is_planning.get()):
        warnings.warn(_NO_TRUTH, stacklevel=3)


@contextlib.contextmanager
def planning() -> Iterator[None]:
    token = _is_planning.set(True)
    try:
        yield
    finally:
        _is_planning.reset(token)


def as_step(step: Any) -> Any:
    """What may follow `>>`: a node, a chain, a graph or a function of a port."""
    if isinstance(step, type):
        name = step.__name__
        raise UsageError(f"{name} is a class, and no node yet. Mend: write {name}(...).")
    if not callable(step):
        what = "a port" if isinstance(step, Port) else f"a {type(step).__name__}"
        raise UsageError(
            f">> is followed by {what}, where it takes a node. Mend: arithmetic binds more tightly "
            "than >>, so write (a >> Node()) * 2."
        )
    return step


def walk(
    ports: Iterable[Port[Any]], skip: Callable[[Call], bool] = lambda call: False
) -> Iterator[Call]:
    """The calls behind `ports`, each after its inputs. Loops, since graphs can be very deep."""
    seen: set[Call] = set()
    stack = [(port.call, False) for port in ports][::-1]
    while stack:
        call, ready = stack.pop()
        if ready:
            yield call
        elif call not in seen and not skip(call):
            seen.add(call)
            stack.append((call, True))
            stack.extend((port.call, False) for port in reversed(list(call.inputs.values())))
