from collections.abc import Callable, Mapping
from typing import Any, Protocol

from flowdip.graph.node import Node
from flowdip.graph.port import Port
from flowdip.graph.types import Image

Wired = Mapping[str, Port[Any]]
"""Typed ports, by name."""

Proceed = Callable[[Node, Wired], Wired]
"""Wires a node under the remaining policies."""


class Add(Protocol):
    """Wires a node as it is, and gives its output."""

    def __call__(self, node: Node, /, **inputs: Port[Any]) -> Port[Any]: ...


Policy = Callable[[Node, Wired, Proceed, Add], Wired]


class Bookkeeping(Node):
    """Mixed into the nodes that policies wire in. They do not change what the values mean."""

    def keeps_units(self) -> bool:
        return True


def constant_border(node: Node) -> float:
    """The value past the image's edge, for a window or a composite that has one; otherwise 0."""
    return getattr(node, "value", 0) if getattr(node, "border", None) == "constant" else 0


def images(ports: Wired, without: tuple[str, ...] = ()) -> dict[str, Port[Image]]:
    return {
        name: port
        for name, port in ports.items()
        if isinstance(port.type, Image) and name not in without
    }
