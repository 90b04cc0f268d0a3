"""What a node pads an image with is never taken for its nodata value."""

from flowdip.graph.geometry import Patch
from flowdip.graph.kinds import Local, Point
from flowdip.graph.node import Node, Site
from flowdip.graph.numbers import float_dtype
from flowdip.graph.types import Image, Raster
from flowdip.plan.policies.base import Add, Proceed, Wired, images
from flowdip.plan.policies.hole_nodes import MarksToNaN


def keep_padding_valid(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    """Where the two are the same number, the holes become NaN, as in any computed image."""
    results = proceed(node, inputs)
    marked = {name: port for name, port in images(inputs).items() if port.type.holes == "marked"}
    if not marked or not isinstance(node, Local) or isinstance(node, Point):
        return results
    types = {name: port.type for name, port in inputs.items()}
    fills = fills_of(node, types, next(iter(results.values())).type)
    unmarked = {
        name: add(MarksToNaN(), image=port)
        for name, port in marked.items()
        if name in fills and _is_the_mark(fills[name], port.type)
    }
    return proceed(node, {**inputs, **unmarked}) if unmarked else results


def fills_of(node: Local, types: dict[str, Raster], result: Raster) -> dict[str, float]:
    """The value that the node makes pixels up with, for each port at which it does."""
    needs = node.needs(Site(result.bounds, types, result))
    by_port = dict.fromkeys(types, needs) if isinstance(needs, tuple) else needs
    return {
        port: need.fill
        for port, need in by_port.items()
        if isinstance(need, Patch) and any(run.start is None for run in (*need.rows, *need.columns))
    }


def _is_the_mark(fill: float, image: Image) -> bool:
    as_stored = float_dtype(image.dtype).type
    return bool(as_stored(fill) == as_stored(image.nodata))
