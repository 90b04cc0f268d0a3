"""Holes, be they NaN or nodata, stay holes and spoil no neighbor or statistic."""

from flowdip.graph.kinds import Composite, Local, Reduce, Window
from flowdip.graph.node import Node
from flowdip.graph.port import Port
from flowdip.graph.types import Image
from flowdip.plan.policies.base import Add, Proceed, Wired, images
from flowdip.plan.policies.hole_nodes import (
    HOLES,
    AverageOfValid,
    FillHoles,
    MarksToNaN,
    MeanOfValid,
    ReduceOfValid,
    RestoreHoles,
)

_DISTANT_REACH = 8
"""How far a hole looks for its filling when the node's own reach is the whole image."""


def keep_holes(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    """Make the inputs fit for the node, and put their holes into its results."""
    treatment = node.treatment()
    if treatment == "copy" or (treatment == "pixel" and isinstance(node, Reduce)):
        return proceed(node, inputs)
    operands = images(inputs, without=node.type_only)
    holed = {name: port for name, port in operands.items() if port.type.holes != "none"}
    prepared = {name: _prepared(node, port, add) for name, port in operands.items()}
    results = dict(proceed(node, {**inputs, **prepared}))
    if treatment == "own":
        return results
    for name, result in images(results).items():
        for original in holed.values():
            if _lies_on(result.type, original.type) and _shows_holes(result.type, original.type):
                result = results[name] = add(RestoreHoles(), result=result, original=original)
    return results


def skip_holes(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    """Keep holes out of what a kernel averages or summarizes."""
    operands = images(inputs, node.type_only).values()
    if HOLES in inputs or any(port.type.holes != "none" for port in operands):
        if isinstance(node, Reduce) and node.treatment() == "pixel":
            return proceed(ReduceOfValid(inner=node), inputs)
        if isinstance(node, Local) and node.treatment() == "average":
            return proceed(AverageOfValid(inner=node), inputs)
    return proceed(node, inputs)


def filling_for(node: Node) -> FillHoles:
    """What fills the gaps that the node would otherwise see from a valid pixel."""
    if not isinstance(node, Window):
        return FillHoles(reach=(_DISTANT_REACH,) * 2)
    reach = tuple(max(each) for each in node.reaches())
    return FillHoles(reach=reach, border="wrap" if node.border == "wrap" else "reflect")


def _prepared(node: Node, port: Port[Image], add: Add) -> Port[Image]:
    treatment, image = node.treatment(), port.type
    has_gaps = image.holes != "none" or (image.has_alpha and treatment == "neighborhood")
    if has_gaps and isinstance(node, Window) and treatment == "neighborhood":
        return add(filling_for(node), image=port)
    if has_gaps and isinstance(node, Composite) and treatment in ("average", "neighborhood"):
        mean = add(MeanOfValid(), image=port)
        return add(filling_for(node), image=port, fallback=mean)
    if image.holes == "marked" and treatment != "pixel":
        return add(MarksToNaN(), image=port)
    return port


def _lies_on(result: Image, original: Image) -> bool:
    return result.size == original.size and result.placement == original.placement


def _shows_holes(result: Image, original: Image) -> bool:
    # Any float image may hold NaN. That alone is no reason to turn integer results into floats.
    return result.dtype.kind in "fb" or original.holes == "marked"
