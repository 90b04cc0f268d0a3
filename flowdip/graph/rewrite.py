"""How a family of nodes tells the planner of a cheaper way to the same result."""

from collections.abc import Callable, Iterator
from typing import Any

from flowdip.graph.node import Node
from flowdip.graph.port import Call, Port

Rule = Callable[[Call], Port[Any] | None]

_RULES: list[tuple[type[Node], Rule]] = []


def rewrite(node: type[Node]) -> Callable[[Rule], Rule]:
    """Have a rule tried on every call of `node`, and on every call that one feeds.

    The rule gets a call whose inputs are typed and already rewritten. It returns a port of the same
    type that is to stand for it, or None. `explain` shows the first line of its docstring.
    """

    def register(rule: Rule) -> Rule:
        _RULES.append((node, rule))
        return rule

    return register


def rules_for(call: Call) -> Iterator[Rule]:
    nodes = [call.node, *(port.node for port in call.inputs.values())]
    return (rule for cls, rule in _RULES if any(isinstance(node, cls) for node in nodes))
