"""Each band is flooded as far as it can be alone. What is left of it is a small graph of basins.

Going up from the last band, that graph is joined to what is left of all bands below, and flooded
again. At the top nothing is open any more, and the labels are handed down.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Image, Labels, Mask, Region, Site, Stitch
from flowdip.toolkit import HiddenColors, Note, Notes, Treatment

from .components import Connected
from .flooding import flood_edges, flood_pixels
from .runs import Runs


class _Pixels(NamedTuple):
    """Those of a row, or pairs of the higher and the lower pixel of some edges."""

    nodes: Array
    """Node 0 stands for all that is outside the mask."""
    heights: Array
    places: Array
    """In raster order."""

    @classmethod
    def in_note(cls, note: Note, name: str) -> "_Pixels":
        return cls(*(note[f"{name} {field}"] for field in cls._fields))

    def as_note(self, name: str) -> Note:
        return {f"{name} {field}": array for field, array in self._asdict().items()}

    def at(self, index: Array | slice | int) -> "_Pixels":
        return _Pixels(*(each[index] for each in self))


class Watershed(Stitch, Connected):
    """Flood the image from the markers, and give each pixel the label of the one that reaches it.

    Pixels are ordered by value, and equal ones in raster order. The edges between neighbors are
    ordered by their higher pixel, and then by their lower one. In that order, each edge joins the
    regions at its ends unless both have a marker. This is the minimum spanning forest, so there is
    one answer. A plateau goes to one side, and is not shared out. Holes, pixels outside the mask,
    and those that no marker reaches get 0.
    """

    band_pixels = 2**19

    connectivity: Literal[4, 8] = Field(
        4, description=Connected.model_fields["connectivity"].description
    )

    def infer(self, image: Image, markers: Labels, mask: Mask | None = None) -> Labels:
        image.require_one_channel()
        return markers

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def survey_bytes(self, at: Site, area: int) -> int:
        return 88 * area + 1200 * int(at.result.width)

    def survey(self, at: Site, image: Array, markers: Array, mask: Array | None = None) -> Note:
        band, heights = at.region, image[0].ravel()
        inside = ~np.isnan(image[0]) & (True if mask is None else mask[0])
        order = np.flatnonzero(inside)
        order = order[np.argsort(heights[order], kind="stable")]
        is_open = np.zeros(band.size, bool)
        is_open[0] = is_open[-1] = True
        basins, kept = flood_pixels(
            order, is_open, markers[0] != 0, diagonal=self.connectivity == 8
        )
        is_node = inside.ravel() & (basins == np.arange(band.area, dtype=np.int32))
        nodes = np.cumsum(is_node, dtype=np.int32)[basins] * inside.ravel()

        def pixels(places: Array) -> _Pixels:
            return _Pixels(nodes[places], heights[places], places + band.top * band.width)

        return {
            **Runs.of(nodes.reshape(band.size))._asdict(),
            "labels": np.insert(markers[0].ravel()[is_node], 0, 0),
            **pixels(kept).as_note("edges"),
            **pixels(np.arange(band.width)).as_note("top"),
            **pixels(np.arange(band.area - band.width, band.area)).as_note("bottom"),
        }

    def stitch(self, at: Site, notes: Notes) -> None:
        below = None
        for index in reversed(range(len(notes))):
            below = self._joined(notes, index, below)
        known = None
        for index, note in enumerate(notes):
            labels = note["all labels"].copy()
            if known is not None:
                labels[note["handed up"]] = known
            own, known = np.split(labels[note["basins"]], [len(note["labels"])])
            notes.add(index, labels=own)

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        runs = Runs.in_note(note)
        return runs._replace(values=note["labels"][runs.values]).painted(at.region, band)

    def _joined(self, notes: Notes, index: int, below: Note | None) -> Note:
        """Flood a band's graph with the one below it, and give what is left for the one above."""
        note = notes[index]
        labels, top, edges = note["labels"], *(_Pixels.in_note(note, n) for n in ("top", "edges"))
        if below is not None:
            row, lower = (_Pixels.in_note(below, name) for name in ("top", "edges"))
            row, lower = (
                p._replace(nodes=p.nodes + len(labels) * (p.nodes > 0)) for p in (row, lower)
            )
            parts = edges, lower, *self._seam(_Pixels.in_note(note, "bottom"), row)
            edges = _Pixels(*map(np.concatenate, zip(*parts, strict=True)))
            labels = np.concatenate([labels, below["labels"]])
        edges = edges.at(np.minimum(*edges.nodes.T) > 0)
        keys = edges.places[:, 1], edges.heights[:, 1], edges.places[:, 0], edges.heights[:, 0]
        edges = edges.at(np.lexsort(keys))
        is_open = np.zeros(len(labels), bool)
        is_open[top.nodes] = index > 0
        basins, kept = flood_edges(edges.nodes, is_open, labels != 0)
        edges = edges.at(kept)
        ends = basins[edges.nodes]
        left = np.unique(np.concatenate([[0], top.nodes, ends.ravel()]))
        notes.add(index, **{"basins": basins, "all labels": labels, "handed up": left})
        return {
            "labels": labels[left],
            **edges._replace(nodes=left.searchsorted(ends)).as_note("edges"),
            **top._replace(nodes=left.searchsorted(top.nodes)).as_note("top"),
        }

    def _seam(self, upper: _Pixels, lower: _Pixels) -> list[_Pixels]:
        whole, left, right = slice(None), slice(-1), slice(1, None)
        pairings = [(whole, whole), *[(left, right), (right, left)] * (self.connectivity == 8)]
        edges = []
        for above, under in ((upper.at(a), lower.at(b)) for a, b in pairings):
            is_swapped = (above.heights <= under.heights)[:, None]
            pairs = (np.stack(pair, axis=1) for pair in zip(above, under, strict=True))
            edges.append(_Pixels(*(np.where(is_swapped, each[:, ::-1], each) for each in pairs)))
        return edges
