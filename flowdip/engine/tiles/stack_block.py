"""A block in one plane after another, where steps reach across planes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flowdip.engine.tiles.block import BlockRunner, Carry
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.tile import TilePuller
from flowdip.graph.geometry import Need
from flowdip.graph.kinds import Across
from flowdip.graph.node import Site
from flowdip.graph.numbers import Array
from flowdip.graph.planes import Planes
from flowdip.plan.plan import Plan, SizedPass
from flowdip.plan.policies.white import Sighting
from flowdip.plan.stacks import within_one_plane
from flowdip.plan.steps import Step, Wire


@dataclass
class StackValues:
    """The values that are known, by wire and by the wire's own plane."""

    known: dict[tuple[Wire, int], Any] = field(default_factory=dict)
    sightings: dict[int, Sighting] = field(default_factory=dict)


class PlaneValues(Mapping[Wire, Any]):
    """Those that go with one plane."""

    def __init__(self, plan: Plan, values: StackValues, planes: Planes, plane: int) -> None:
        self.plan, self.known, self.positions = plan, values.known, planes.positions(plane)

    def __getitem__(self, wire: Wire) -> Any:
        return self.known[wire, self.plan.type_of(wire).planes.number(self.positions)]

    def __iter__(self) -> Iterator[Wire]:
        return iter({wire for wire, _ in self.known})

    def __len__(self) -> int:
        return len({wire for wire, _ in self.known})


class StackBlockRunner(BlockRunner):
    def __init__(self, context: TaskContext, pass_: SizedPass, values: StackValues) -> None:
        own = replace(pass_, steps=within_one_plane(pass_.steps, pass_.wanted))
        super().__init__(context, own, 0, {}, Carry())
        self.stack_values = values
        self._upstream = {
            step.id: StackBlockRunner(context, _feeding(pass_, context.plan.steps[step.id]), values)
            for step in own.steps
            if isinstance(step.node, Across)
        }
        self._windows: dict[tuple[int, Need], dict[int, Array]] = {}

    def move_to(self, plane: int, carry: Carry) -> None:
        assert self.pass_.planes is not None
        self.plane, self.carry = plane, carry
        self.values = PlaneValues(self.context.plan, self.stack_values, self.pass_.planes, plane)

    def forget_planes(self) -> None:
        self._windows.clear()
        for runner in self._upstream.values():
            runner.forget_planes()

    def _puller(self) -> TilePuller:
        puller = super()._puller()
        puller.other_planes = self._other_planes
        return puller

    def _other_planes(self, step: Step, site: Site) -> Sequence[Array]:
        node, upstream, planes = step.node, self._upstream[step.id], site.types["image"].planes
        assert isinstance(node, Across)
        need: Any = node.needs(site)
        positions, name = step.planes.positions(site.plane), planes.axis(node.along).name
        wanted = [planes.number(positions | {name: n}) for n in node.planes_for(*node.place(site))]

        def pull(plane: int) -> Array:
            upstream.move_to(plane, self.carry)
            return upstream._puller().pull_input(self.context.plan.steps[step.id], need)

        if not node.planes_kept():
            return _OnDemand(wanted, pull)
        window = self._windows.setdefault((step.id, need), {})
        for plane in window.keys() - set(wanted):
            del window[plane]
        for plane in sorted(set(wanted) - window.keys()):
            window[plane] = pull(plane).copy()  # A view would keep more than is planned for.
        return [window[plane] for plane in wanted]


def _feeding(pass_: SizedPass, step: Step) -> SizedPass:
    """The part of a pass that gives a step its input."""
    planes = step.input_types["image"].planes
    return replace(pass_, outputs=step.rasters, stores=(), reduces=(), planes=planes)


class _OnDemand(Sequence[Array]):
    def __init__(self, planes: list[int], pull: Callable[[int], Array]) -> None:
        self.planes, self.pull = planes, pull

    def __len__(self) -> int:
        return len(self.planes)

    def __getitem__(self, index: int) -> Array:  # type: ignore[override]
        return self.pull(self.planes[index])

    def __iter__(self) -> Iterator[Array]:
        return map(self.pull, self.planes)
