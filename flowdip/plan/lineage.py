"""What a result inherits from its inputs, whatever the node: their place, units and holes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flowdip.errors import Mismatch
from flowdip.graph.geometry import Placement
from flowdip.graph.kinds import Across, Point
from flowdip.graph.node import Node
from flowdip.graph.planes import Planes
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Labels, Mask, Raster
from flowdip.plan.steps import Read

_OVERRIDE = (
    "resample one onto the other's grid with Align or, between coordinate systems, gdalwarp. To "
    "pair the pixels as they are, put Assume(placed=False) before this port, or end that input's "
    "name in #place=ignore"
)


def require_one_grid(rasters: Mapping[str, Raster]) -> None:
    """Refuse inputs whose pixels cannot be paired: of other sizes, or in other places."""
    for (first, expected), (port, raster) in _with_the_first(rasters):
        if raster.size != expected.size:
            raise Mismatch(
                port,
                got=f"{raster.height} x {raster.width} pixels",
                needs=f"the {expected.height} x {expected.width} of port {first!r}",
                mend="Crop, Pad or Resize one of them",
            )
    placed = {port: each for port, each in rasters.items() if _is_placed(each)}
    for (first, expected), (port, image) in _with_the_first(placed):
        if difference := _difference(image, expected):
            got, needs = difference
            raise Mismatch(port, got=got, needs=f"{needs}, like port {first!r}", mend=_OVERRIDE)


def inherited(result: Any, node: Node, rasters: Mapping[str, Raster]) -> Any:
    """The type that `node` has inferred from these inputs, with what follows from them anyway."""
    is_source = not (rasters or node.type_only)
    if is_source or not isinstance(result, Image):
        return result
    images = [each for each in rasters.values() if isinstance(each, Image)]
    # Values do not pass between masks and other images.
    giving = [each for each in images if isinstance(each, Mask) == isinstance(result, Mask)]
    pairs_pixels = isinstance(node, Point) and len(images) > 1
    if pairs_pixels and not (result.origin.grid or result.of_frequencies):
        result = next((_placed_like(result, each) for each in images if _is_placed(each)), result)
    values = _values(node, giving) if len(images) == len(rasters) else "computed"
    return result.but(
        values="classes" if isinstance(result, Labels) else values,
        declares_holes=any(each.declares_holes for each in (result, *images)),
    )


def planes_of(node: Node, inputs: Mapping[str, Port[Any]]) -> Planes:
    """Those that a node works through."""
    used = (name for name in inputs if name not in node.type_only)
    return Planes.joined({name: inputs[name].type.planes for name in used})


def stacked(
    result: Any, node: Node, inputs: Mapping[str, Port[Any]], pooled: tuple[str, ...]
) -> Any:
    """The result with its planes. A value is shared by those along the `pooled` axes."""
    if isinstance(node, Across):
        inputs["image"].type.planes.axis(node.along)
    if isinstance(node, Across | Read):
        return result
    planes = planes_of(node, inputs).without(() if isinstance(result, Raster) else pooled)
    return result if result.planes == planes else result.but(planes=planes)


def _values(node: Node, images: list[Image]) -> str:
    kinds = {each.values for each in images}
    is_of_one_source = all(each.origin.metadata is images[0].origin.metadata for each in images)
    if len(kinds) != 1 or not (is_of_one_source and node.keeps_units()):
        return "computed"
    return "computed" if kinds == {"classes"} and node.treatment() == "average" else kinds.pop()


def _with_the_first(named: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    items = list(named.items())
    return [(items[0], other) for other in items[1:]]


def _is_placed(raster: Raster) -> bool:
    return isinstance(raster, Image) and bool(raster.origin.grid) and not raster.of_frequencies


def _difference(image: Image, expected: Image) -> tuple[str, str] | None:
    own, other = image.origin.grid, expected.origin.grid
    assert own and other
    if own is other:
        return None
    if not own.shares_system_with(other):
        return f"an image in {own.crs}", f"one in {other.crs}"
    # Sources on one grid can have been shifted against each other only by the graph, on purpose.
    source = Placement()
    if own.meets(source, other, source, own.size):
        return None
    if own.meets(image.placement, other, expected.placement, image.size):
        return None
    return f"pixels {_extent(image)}", f"them {_extent(expected)}"


def _extent(image: Image) -> str:
    assert image.origin.grid
    y, x = image.origin.grid.located(image.placement, image.size)
    return f"from x {x[0, 0]:.10g}, y {y[0, 0]:.10g} to x {x[-1, -1]:.10g}, y {y[-1, -1]:.10g}"


def _placed_like(result: Image, placed: Image) -> Image:
    if result.size != placed.size:
        return result
    # The profile is the one thing that belongs to the values, and not to where they lie.
    metadata = {**placed.origin.metadata, "icc": result.origin.metadata.get("icc")}
    origin = replace(result.origin, metadata=metadata, grid=placed.origin.grid)
    return result.but(origin=origin, placement=placed.placement)
