"""An indexed image stays indexed through the nodes that only pick its pixels."""

from flowdip.graph.kinds import Remap
from flowdip.graph.node import Node
from flowdip.plan.policies.base import Add, Proceed, Wired
from flowdip.plan.policies.padding import fills_of


def keep_indices(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    """Move the indices, and look their colors up afterwards."""
    if not (isinstance(node, Remap) and node.picks_pixels() and len(inputs) == 1):
        return proceed(node, inputs)
    ((name, colors),) = inputs.items()
    if not colors.node.palette_ports:
        return proceed(node, inputs)
    of_indices = colors.node.palette_ports[0]
    indices = colors.call.inputs[of_indices]
    ((output, moved),) = proceed(node, {name: indices}).items()
    if fills_of(node, {name: indices.type}, moved.type):
        return proceed(node, inputs)  # The value that it fills with is a color, and no index.
    return {output: add(colors.node, **{**colors.call.inputs, of_indices: moved})}
