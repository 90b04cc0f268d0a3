"""A stitch becomes two steps: a reduce that gives its notes, and one that makes pixels of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip.graph.kinds import Local, Reduce, Stitch
from flowdip.graph.node import Pooling, Site
from flowdip.graph.notes import Notes
from flowdip.graph.numbers import Array
from flowdip.graph.planes import Planes
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.types import Raster, Value
from flowdip.plan.policies.hole_nodes import Wrapper

_NOTES = "its notes"
_BYTES_PER_BAND = 1536
"""What it takes to know where a band's notes are."""


class Survey(Wrapper, Reduce):
    """Its outputs are the notes, and then the values of `inner`."""

    inner: InstanceOf[Stitch]
    rows: int
    """Of a band. Tiles must be made of whole ones."""
    result: Any
    """The type of the first output of `inner`."""
    values: int

    def workspace(self, at: Site, area: int) -> int:
        band = min(area, self.rows * at.region.width)
        return self.inner.survey_bytes(replace(at, result=self.result), band)

    def finish_bytes(self, at: Site) -> int:
        return self.workspace(at, at.region.area)

    def summarize(self, at: Site, **inputs: Any) -> Notes:
        notes = Notes(at.scratch, "band")
        for band in at.region.split((self.rows, at.region.width)):
            rows = np.s_[:, *band.within(at.region)]
            parts = {
                port: each[rows] if isinstance(at.types[port], Raster) else each
                for port, each in inputs.items()
            }
            found = self.inner.survey(Site(band, at.types, self.result, plane=at.plane), **parts)
            for note in [found] if isinstance(found, Mapping) else found:
                notes.append(note, band, at.plane)
        return notes

    def merge(self, total: Notes, part: Notes) -> Notes:
        total.gather(part)
        return total

    def finish(self, at: Site, total: Notes) -> Any:
        notes = total.in_order()
        made = self.inner.stitch(Site(at.region, at.types, self.result), notes)
        return (notes, *(made if self.values > 1 else [made])) if self.values else notes


class Render(Wrapper, Local):
    inner: InstanceOf[Stitch]
    rows: int
    types: dict[str, Any]
    """Those at the input ports of `inner`."""

    def workspace(self, at: Site, area: int) -> int:
        band: int = min(self.rows, at.result.height) * at.result.width
        site = Site(at.region, self.types, at.result)
        beside: int = at.region.height * (at.result.width - at.region.width)
        return self.inner.workspace(site, band) + (band + beside) * int(at.result.pixel_bytes)

    def compute(self, at: Site, **inputs: Notes) -> Array:
        rows = at.region._replace(left=0, width=at.result.width)
        pixels = self._rows(replace(at, region=rows), inputs[_NOTES])
        return pixels[..., at.region.left : at.region.right]

    def _rows(self, at: Site, notes: Notes) -> Array:
        region, result = at.region, None
        first, last = (notes.at_row(at.plane, row) for row in (region.top, region.bottom - 1))
        for index in range(first, min(last + 1, len(notes))):
            if (band := notes.region(index)).top >= region.bottom:
                break
            site = Site(band.overlap(region), self.types, at.result, plane=at.plane)
            pixels = self.inner.compute(site, notes[index], band)
            if site.region == region:
                return pixels
            result = np.zeros(at.shape, pixels.dtype) if result is None else result
            result[:, *site.region.within(region)] = pixels
        # Only a rehearsal, which surveys a few bands, may have none here.
        return np.zeros(at.shape, at.result.dtype) if result is None else result


def split_stitches(outputs: Mapping[str, Port[Any]]) -> dict[str, Port[Any]]:
    """The same outputs, from surveys and renders."""
    ports: dict[Port[Any], Port[Any]] = {}
    for call in walk(outputs.values()):
        inputs = {name: ports[port] for name, port in call.inputs.items()}
        new = Call(call.node, inputs, call.types, call.label)
        made = _split(new, call.node) if isinstance(call.node, Stitch) else {}
        ports |= {Port(call, name): made.get(name) or Port(new, name) for name in call.types}
    return {name: ports[port] for name, port in outputs.items()}


def _split(call: Call, node: Stitch) -> dict[str, Port[Any]]:
    types = {name: port.type for name, port in call.inputs.items()}
    raster = next(each for each in types.values() if isinstance(each, Raster))
    rows, (first, result) = node.band_rows(raster), next(iter(call.types.items()))
    values = {name: each for name, each in call.types.items() if isinstance(each, Value)}
    surveyed_planes = Planes.joined({name: each.planes for name, each in types.items()})
    planes = surveyed_planes.without(
        node.pooled(surveyed_planes) if isinstance(node, Pooling) else ()
    )
    bands = -(-raster.height // rows) * surveyed_planes.count // planes.count
    notes = Value(shape=None, most_bytes=_BYTES_PER_BAND * bands, planes=planes)
    survey = Survey(inner=node, rows=rows, result=result, values=len(values))
    surveyed = Call(survey, call.inputs, {_NOTES: notes, **values}, call.label)
    made: dict[str, Port[Any]] = {name: Port(surveyed, name) for name in values}
    if first not in values:
        render = Render(inner=node, rows=rows, types=types)
        given: dict[str, Port[Any]] = {_NOTES: Port(surveyed, _NOTES)}
        made[first] = Port(Call(render, given, {first: result}, call.label), first)
    return made
