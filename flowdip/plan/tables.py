"""A chain of point nodes on 8- or 16-bit samples is worked out once for each level."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import InstanceOf

from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Derive, Point
from flowdip.graph.node import Site
from flowdip.graph.numbers import Array
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.types import PortType, Raster, Value
from flowdip.native.copies import look_up
from flowdip.plan.lineage import planes_of
from flowdip.plan.policies.white import Watch

_PIXELS_PER_LEVEL = 64
"""With fewer, a table saves too little."""
_LONGEST_CHAIN = 32
"""Each link has a table, and all of them take memory."""


class Levels(Derive):
    """Every value of a raster's dtype, in the order of their bits, as an image of one row."""

    of: InstanceOf[Raster]

    def compute(self, at: Site) -> Array:
        levels = np.arange(_count(self.of), dtype=f"u{self.of.dtype.itemsize}")
        return np.tile(levels.view(self.of.dtype), (len(self.of.channels), 1, 1))


class Tabulate(Derive):
    """What a point node makes of such rows."""

    inner: InstanceOf[Point]
    site: InstanceOf[Site]
    """One row of levels, with the types that the node has in the graph."""

    def workspace(self, at: Site, area: int) -> int:
        return self.inner.workspace(self.site, self.site.region.area)

    def compute(self, at: Site, **inputs: Any) -> Any:
        return self.inner.compute(self.site, **inputs)


class LookUp(Point):
    def workspace(self, at: Site, area: int) -> int:
        return 8 * area

    def compute(self, at: Site, image: Array, table: Array) -> Array:
        result = np.empty(at.shape, table.dtype)
        look_up(image.view(f"u{image.itemsize}"), table[:, 0], result)
        return result


class _Link(NamedTuple):
    root: Port[Any]
    table: Port[Any]
    depth: int


def tabulated(outputs: Mapping[str, Port[Any]]) -> dict[str, Port[Any]]:
    """The same outputs, to the bit. What is no longer needed of a chain is dropped later."""
    calls: dict[Call, Call] = {}
    links: dict[Port[Any], _Link] = {}

    def rebuilt(port: Port[Any]) -> Port[Any]:
        return Port(calls[port.call], port.name)

    for call in walk(outputs.values()):
        inputs = {name: rebuilt(port) for name, port in call.inputs.items()}
        calls[call] = Call(call.node, inputs, call.types, call.label)
        if isinstance(call.node, Watch) and (link := links.get(inputs["image"])) and link.depth:
            # The values between two links never exist, so it watches the root through the table.
            watched = {"image": link.root, "table": link.table}
            root = Call(call.node, watched, {"image": link.root.type}, call.label).outputs()[
                "image"
            ]
            calls[call] = Call(LookUp(), {**watched, "image": root}, call.types, call.label)
            links[Port(calls[call], *call.types)] = link._replace(root=root)
        elif link := _next_link(calls[call], links):
            if link.depth > 1:
                inputs = {"image": link.root, "table": link.table}
                calls[call] = Call(LookUp(), inputs, call.types, call.label)
            links[Port(calls[call], *call.types)] = link
    return {name: rebuilt(port) for name, port in outputs.items()}


def _next_link(call: Call, links: dict[Port[Any], _Link]) -> _Link | None:
    if not (isinstance(call.node, Point) and call.node.by_sample and len(call.types) == 1):
        return None
    rasters = {name: port for name, port in call.inputs.items() if isinstance(port.type, Raster)}
    for port in rasters.values():
        if port not in links and _is_worth_a_table(port.type):
            links[port] = _Link(port, _table(Levels(of=port.type), {}, port.type, port, call), 0)
    if not all(port in links for port in rasters.values()):
        return None
    before = {name: links[port] for name, port in rasters.items()}
    roots, depth = {link.root for link in before.values()}, max(e.depth for e in before.values())
    root, (result,) = roots.pop(), call.types.values()
    assert isinstance(result, Raster)
    if roots or depth == _LONGEST_CHAIN or len(root.type.channels) not in (1, len(result.channels)):
        return None
    inputs = {**call.inputs, **{name: link.table for name, link in before.items()}}
    types = {name: port.type for name, port in call.inputs.items()}
    node = Tabulate(inner=call.node, site=Site(Region(0, 0, 1, _count(root.type)), types, result))
    return _Link(root, _table(node, inputs, result, root, call), depth + 1)


def _table(
    node: Derive, inputs: Mapping[str, Port[Any]], like: Raster, root: Port[Any], call: Call
) -> Port[Any]:
    shape = len(like.channels), 1, _count(root.type)
    table: PortType = Value(shape=shape, dtype=like.dtype, planes=planes_of(node, inputs))
    return Port(Call(node, inputs, {"value": table}, call.label), "value")


def _is_worth_a_table(raster: Raster) -> bool:
    is_shallow = raster.dtype.kind in "iu" and raster.dtype.itemsize <= 2
    return is_shallow and raster.bounds.area >= _PIXELS_PER_LEVEL * _count(raster)


def _count(raster: Raster) -> int:
    return 1 << 8 * raster.dtype.itemsize
