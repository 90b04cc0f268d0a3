"""Following a wanted region upstream: what each step must compute, and the memory that takes."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flowdip.graph.geometry import Need, Patch, Region, Size
from flowdip.graph.kinds import Local
from flowdip.graph.node import Site
from flowdip.plan.steps import Step, Wire


class Visit(NamedTuple):
    """One region of one step."""

    step: Step
    site: Site
    needs: Mapping[str, Need]
    cell: Size | None


def trace(steps: tuple[Step, ...], wanted: Iterable[Wire], region: Region) -> list[Visit]:
    """The visits that give `region` of each wanted wire, in the order to make them."""
    demand: dict[int, list[Region]] = {wire.step: [region] for wire in wanted}
    visits = []
    for step in reversed(steps):
        for each in demand.pop(step.id, ()):
            visit = _visit(step, each)
            visits.append(visit)
            for port, need in visit.needs.items():
                regions = demand.setdefault(step.rasters[port].step, [])
                for source in need.sources() if isinstance(need, Patch) else [need]:
                    _include(regions, source)
    return visits[::-1]


def needs_of(step: Step, site: Site) -> Mapping[str, Need]:
    assert isinstance(step.node, Local)
    needs = step.node.needs(site)
    if isinstance(needs, tuple):
        return dict.fromkeys(step.rasters, needs)
    return {port: needs[port] for port in step.rasters}


def _visit(step: Step, region: Region) -> Visit:
    site = step.site(region)
    if not isinstance(step.node, Local):
        return Visit(step, site, {}, None)
    if cell := step.node.cell(site):
        site.region = region.aligned(cell).overlap(site.result.bounds)
    return Visit(step, site, needs_of(step, site), cell)


def _include(regions: list[Region], new: Region) -> None:
    """Near regions are computed as one. Distant ones, as across a wrapped border, stay apart."""
    if not new.area:
        return
    for index, old in enumerate(regions):
        hull = old.hull(new)
        if hull.area <= old.area + new.area:
            del regions[index]
            _include(regions, hull)
            return
    regions.append(new)


def result_bytes(visit: Visit) -> int:
    return visit.site.region.area * sum(int(each.pixel_bytes) for each in visit.step.types)


def peak_bytes(visits: list[Visit], spent: Mapping[int, tuple[int, ...]]) -> int:
    """The most that is held at once, if after each step those in `spent` are let go."""
    held: dict[int, int] = {}
    total = peak = 0
    for visit, following in zip(visits, [*visits[1:], None], strict=True):
        step, site, needs, cell = visit
        held[step.id] = held.get(step.id, 0) + result_bytes(visit)
        total += result_bytes(visit)
        peak = max(peak, total + _kernel_bytes(step, site, needs, cell))
        if following is None or following.step is not step:
            total -= sum(held.pop(each, 0) for each in spent[step.id])
    return peak


def _kernel_bytes(step: Step, site: Site, needs: Mapping[str, Need], cell: Size | None) -> int:
    if cell and site.region.grid(cell) != (1, 1):
        top, left = site.region[:2]
        site = step.site(site.region.overlap(Region(top, left, *cell)))
        needs = needs_of(step, site)
    gathered = sum(
        need.area * int(site.types[port].pixel_bytes)
        for port, need in needs.items()
        if isinstance(need, Patch)
    )
    area = max([site.region.area, *(need.area for need in needs.values())])
    return gathered + step.node.workspace(site, area)
