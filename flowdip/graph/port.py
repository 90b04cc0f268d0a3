"""Expressions: a node called on ports gives a port."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from flowdip.errors import UsageError, suggest
from flowdip.graph.standard import standard_nodes
from flowdip.graph.types import PortType

if TYPE_CHECKING:
    from flowdip.graph.node import Node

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


@dataclass(frozen=True, repr=False)
class Port(Generic[T_co]):
    """One output of a node. `port >> node` feeds it on; `port["name"]` is another output."""

    call: Call
    name: str

    __array_ufunc__ = None  # Makes NumPy scalars defer to the reflected operators below.

    @property
    def node(self) -> "Node":
        return self.call.node

    @property
    def type(self) -> T_co:
        """Known for the ports that `Composite.build` and rewrites are given."""
        if not self.call.types:
            raise UsageError(f"{self} has no type until the graph is given its inputs")
        return cast(T_co, self.call.types[self.name])

    def __repr__(self) -> str:
        return f"Port({type(self.node).__name__}.{self.name})"

    def __getitem__(self, name: str) -> "Port[Any]":
        outputs = self.call.outputs()
        if name not in outputs:
            op = type(self.node).__name__
            raise UsageError(f"{op} has no output {name!r}; {suggest(name, outputs)}")
        return outputs[name]

    def __rshift__(self, node: Callable[["Port[Any]"], "Port[Any]"]) -> "Port[Any]":
        return node(self)

    def __add__(self, other: "Operand") -> "Port[Any]":
        return _operator("Add", self, other)

    def __sub__(self, other: "Operand") -> "Port[Any]":
        return _operator("Subtract", self, other)

    def __mul__(self, other: "Operand") -> "Port[Any]":
        return _operator("Multiply", self, other)

    def __truediv__(self, other: "Operand") -> "Port[Any]":
        return _operator("Divide", self, other)

    def __neg__(self) -> "Port[Any]":
        return self * -1

    def __rsub__(self, other: float) -> "Port[Any]":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Port[Any] | float


def _operator(op: str, a: Port[Any], b: Operand) -> Port[Any]:
    node: type[Node] = getattr(standard_nodes(), op)
    return node()(a=a, b=b) if isinstance(b, Port) else node(b=float(b))(a)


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
