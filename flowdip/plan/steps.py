"""The flat form that a plan has: numbered steps, joined by wires."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from pydantic import InstanceOf

from flowdip.graph.geometry import Axis, Region
from flowdip.graph.kinds import Reduce
from flowdip.graph.node import Node, Site
from flowdip.graph.planes import Planes
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.types import PortType, Raster


class Leaf(Node):
    """Where a pass gets pixels without computing them."""

    def workspace(self, at: Site, area: int) -> int:
        return area * int(at.result.pixel_bytes)


class Read(Leaf):
    """One of the graph's inputs."""

    name: str
    type: InstanceOf[Raster]

    def infer(self) -> Raster:
        return self.type


class Store(Leaf):
    """A raster that one pass writes in whole lines along `axis`, for later ones to read.

    It is kept in panels that cross those lines, each `panel` pixels thick.
    """

    axis: Axis
    panel: int

    def infer(self, image: Raster) -> Raster:
        return image


class Kept(Leaf):
    """What an earlier pass over a small plane has computed, and has handed on whole."""


class Wire(NamedTuple):
    step: int
    output: int = 0


@dataclass(frozen=True, eq=False)
class Step:
    id: int
    label: str
    node: Node
    rasters: Mapping[str, Wire]
    """The inputs that come region by region, by port."""
    values: Mapping[str, Wire]
    input_types: Mapping[str, PortType]
    types: tuple[Any, ...]

    @property
    def inputs(self) -> list[Wire]:
        return [*self.rasters.values(), *self.values.values()]

    @property
    def wires(self) -> list[Wire]:
        return [Wire(self.id, index) for index in range(len(self.types))]

    @functools.cached_property
    def planes(self) -> Planes:
        """Those that it is run for. A reduce may have fewer results."""
        if not isinstance(self.node, Reduce):
            return cast(Planes, self.types[0].planes)
        used = (*self.rasters, *self.values)
        return Planes.joined({port: self.input_types[port].planes for port in used})

    @property
    def libraries(self) -> tuple[str, ...]:
        return self.node.wrapped().libraries(self.site())

    def site(self, region: Region | None = None) -> Site:
        """Where the kernel works. By default that is all of the first raster input."""
        if region is None:
            given = (each for each in self.input_types.values() if isinstance(each, Raster))
            region = next((raster.bounds for raster in given), Region(0, 0, 0, 0))
        return Site(region, self.input_types, self.types[0])

    def __str__(self) -> str:
        return f"{self.label}: {type(self.node.wrapped()).__name__.lstrip('_')}"


def used_inputs(call: Call) -> dict[str, Port[Any]]:
    """The inputs whose data the kernel gets."""
    unused = call.node.wrapped().type_only
    return {name: port for name, port in call.inputs.items() if name not in unused}


def flatten(outputs: Mapping[str, Port[Any]]) -> tuple[list[Step], dict[str, Wire]]:
    """The steps that the outputs need, each after its inputs, and the wire of each output."""
    calls = list(walk(outputs.values()))
    needed = {port.call for port in outputs.values()}
    for call in reversed(calls):
        if call in needed:
            needed.update(port.call for port in used_inputs(call).values())
    ids = {call: number for number, call in enumerate(call for call in calls if call in needed)}

    def wires(ports: Iterable[tuple[str, Port[Any]]]) -> dict[str, Wire]:
        return {
            name: Wire(ids[port.call], list(port.call.types).index(port.name))
            for name, port in ports
        }

    steps = []
    for call, number in ids.items():
        used = used_inputs(call).items()
        rasters = wires(each for each in used if isinstance(each[1].type, Raster))
        values = wires(each for each in used if each[0] not in rasters)
        input_types = {name: port.type for name, port in call.inputs.items()}
        types = tuple(call.types.values())
        steps.append(Step(number, call.label, call.node, rasters, values, input_types, types))
    return steps, wires(outputs.items())
