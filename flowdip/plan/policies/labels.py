"""Labels are moved, compared and counted, and never computed with."""

from flowdip.errors import Mismatch
from flowdip.graph.node import Node
from flowdip.graph.types import Labels, Mask, Value
from flowdip.plan.policies.base import Add, Proceed, Wired, images

_MEND = "put Comparison(b=0) before it for a mask, or Assume(labels=False) to use the numbers"


def guard_labels(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    for name, port in images(inputs, without=node.type_only).items():
        if isinstance(port.type, Labels) and not _may_take_labels(node, name):
            raise Mismatch(name, got="labels", needs="an image of amounts", mend=_MEND)
    return proceed(node, inputs)


def _may_take_labels(node: Node, port: str) -> bool:
    ports = node.ports()
    results = (kind for kinds in ports.outputs.values() for kind in kinds)
    gives_no_numbers = all(issubclass(kind, Mask | Value) for kind in results)
    return Labels in ports.takes(port) or node.treatment() == "copy" or gives_no_numbers
