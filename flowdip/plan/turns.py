"""Where rows turn into columns or back, the data must go through a store."""

from collections.abc import Container, Mapping
from typing import Any

from flowdip.graph.geometry import Axis
from flowdip.graph.kinds import Across, Lines, Remap, Scan, Stitch
from flowdip.graph.node import Node, Site
from flowdip.graph.parts import Stored
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.types import Raster
from flowdip.plan.lineage import planes_of
from flowdip.plan.steps import Leaf, Read, Store, used_inputs

Flow = Axis | None
"""The axis along which a raster is computed in whole lines. None if any region is as cheap."""

_THIN_PANEL = 16
_WIDE_PANEL = 256


def flow_after(node: Node, flows: list[Flow]) -> Flow:
    """The flow of a node's output, given those of its raster inputs."""
    node = node.wrapped()
    if isinstance(node, Leaf):
        return None
    if isinstance(node, Lines):
        return node.axis
    if isinstance(node, Scan | Stitch):
        return "x"
    flow: Flow = "x" if "x" in flows else "y" if "y" in flows else None
    if flow and isinstance(node, Remap) and node.swaps_axes():
        return "x" if flow == "y" else "y"
    return flow


def insert_stores(
    outputs: Mapping[str, Port[Any]], striped: Container[str] = ()
) -> dict[str, Port[Any]]:
    """The same outputs, with a Store on each edge whose two ends differ in flow.

    `striped` names the inputs that are decoded in whole rows.
    """
    turns = _Turns(striped)
    for call in walk(outputs.values()):
        turns.visit(call)
    # Files are written by rows.
    return {
        name: turns.along("x", turns.rebuilt(port), _THIN_PANEL) for name, port in outputs.items()
    }


class _Turns:
    def __init__(self, striped: Container[str]) -> None:
        self.striped = striped
        self.from_strips: set[Call] = set()
        self.from_planes: set[Call] = set()
        """The calls that draw on many planes for each of theirs."""
        self.calls: dict[Call, Call] = {}
        self.flows: dict[Call, Flow] = {}
        self.stored: dict[tuple[Port[Any], int], Port[Any]] = {}

    def rebuilt(self, port: Port[Any]) -> Port[Any]:
        result: Port[Any] = Port(self.calls[port.call], port.name)
        # A scan cannot start in the middle, so everything reads it from a store.
        return self._store(result, _WIDE_PANEL) if isinstance(port.node, Scan | Stored) else result

    def visit(self, call: Call) -> None:
        node = call.node.wrapped()
        inputs = {name: self.rebuilt(port) for name, port in call.inputs.items()}
        rasters = [name for name in used_inputs(call) if isinstance(inputs[name].type, Raster)]
        for name in rasters:
            if self._would_be_repeated(inputs[name], call):
                inputs[name] = self._store(inputs[name], _WIDE_PANEL)
        flows = [self.flows[inputs[name].call] for name in rasters]
        axis = node.axis if isinstance(node, Lines) else "x"
        if isinstance(node, Lines | Scan | Stitch) or axis in flows:
            inputs |= {name: self.along(axis, inputs[name], _panel(call)) for name in rasters}
        self.calls[call] = self._call(call.node, inputs, call)

    def _would_be_repeated(self, port: Port[Any], reader: Call) -> bool:
        node = reader.node.wrapped()
        if isinstance(node, Remap) and node.cuts_across_rows():
            return bool(self.flows[port.call]) or port.call in self.from_strips
        is_shared = port.type.planes.count < planes_of(node, reader.inputs).count
        return is_shared and port.call in self.from_planes

    def along(self, axis: Axis, port: Port[Any], panel: int) -> Port[Any]:
        is_fine = not isinstance(port.type, Raster) or self.flows[port.call] in (None, axis)
        return port if is_fine else self._store(port, panel)

    def _store(self, port: Port[Any], panel: int) -> Port[Any]:
        if (port, panel) not in self.stored:
            call, sources = port.call, set(port.call.inputs.values())
            smaller = all(
                isinstance(s.type, Raster) and s.type.nbytes < port.type.nbytes for s in sources
            )
            if isinstance(call.node, Remap) and len(sources) == 1 and smaller:
                # What a remap enlarges is stored before it, and enlarged as it is read.
                inputs = dict.fromkeys(call.inputs, self._store(sources.pop(), panel))
                result: Port[Any] = Port(self._call(call.node, inputs, call), port.name)
            else:
                store = Store(axis=self.flows[call] or "x", panel=panel)
                like = Call(store, {}, {"result": port.type}, call.label)
                result = Port(self._call(store, {"image": port}, like), "result")
            self.stored[port, panel] = result
        return self.stored[port, panel]

    def _call(self, node: Node, inputs: Mapping[str, Port[Any]], like: Call) -> Call:
        call = Call(node, inputs, like.types, like.label)
        rasters = [port for port in used_inputs(call).values() if isinstance(port.type, Raster)]
        self.flows[call] = flow_after(node, [self.flows[port.call] for port in rasters])
        sources = set() if isinstance(node, Leaf) else {port.call for port in rasters}
        if sources & self.from_strips or (isinstance(node, Read) and node.name in self.striped):
            self.from_strips.add(call)
        if sources & self.from_planes or isinstance(node, Across):
            self.from_planes.add(call)
        return call


def _panel(reader: Call) -> int:
    """A panel holds the lines that its reader takes at once."""
    if not isinstance(node := reader.node.wrapped(), Lines):
        return _THIN_PANEL
    result: Any = next(iter(reader.types.values()))
    types = {name: port.type for name, port in reader.inputs.items()}
    height, width = node.cell(Site(result.bounds, types, result))
    return height if node.axis == "x" else width
