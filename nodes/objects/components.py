"""Connected components, put together from bands.

A **piece** is a component of one band. Going up from the last band, the pieces of each are grouped
into **parts**, which are connected in that band or below it. A part that touches nothing above is
a whole object, and its sums are complete. Going down again, each object is judged in the band where
it starts, and the verdict is handed on. So only two bands are ever needed at once.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Node, Pooling, Region, Site, Stitch, jit
from flowdip.toolkit import Note, Notes, Planes, Treatment

from .forests import root_of
from .runs import Runs

Owned = tuple[Array, Array, Array, Array]
"""Runs, and a number for each."""
Judge = Callable[[Array, Array], Array]
"""From the area and the marks of objects, in the order of their first pixels, a value for each."""


class InVolume(Pooling):
    along: str | None = Field(
        None,
        description="An axis of a stack whose planes make up a volume, such as z.",
        examples=["z"],
    )

    def pooled(self, planes: Planes) -> tuple[str, ...]:
        return (planes.axis(self.along).name,) if self.along else ()


class Connected(Node):
    connectivity: Literal[8, 4] = Field(
        8, description="With 8, pixels that touch at a corner are connected. With 4 they are not."
    )


class Components(Stitch, Connected):
    """Gives all pixels of an object one value."""

    def treatment(self) -> Treatment:
        return "own"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def survey_bytes(self, at: Site, area: int) -> int:
        return 80 * _most_runs(at, area)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * _most_runs(at, area)

    def note_on(self, runs: Runs, width: int, marked: Array | None = None) -> Note:
        """`marked` picks the runs that count as a mark of their object."""
        each_run = np.arange(len(runs.starts), dtype=np.int32)
        pieces = self._joined(runs, each_run, len(each_run), width)
        count = pieces.max(initial=-1) + 1
        areas = np.bincount(pieces, runs.stops - runs.starts, count)
        marks = np.bincount(pieces[:0] if marked is None else pieces[marked], None, count)
        return {**runs._asdict(), "pieces": pieces, "sums": np.stack([areas, marks])}

    def judge_objects(self, notes: Notes, judge: Judge) -> None:
        """Add `verdicts` to each note, one for each piece."""
        self._group_upward(notes)
        handed_on = is_handed_on = np.empty(0, bool)
        for index, note in enumerate(notes):
            areas, marks = note["totals"]
            starts_here = np.ones(len(areas), bool)
            starts_here[: len(is_handed_on)] = ~is_handed_on
            judged = judge(areas[starts_here], marks[starts_here])
            verdicts = np.empty(len(areas), judged.dtype)
            verdicts[starts_here], verdicts[~starts_here] = judged, handed_on
            notes.add(index, verdicts=verdicts[note["parts"]])
            is_handed_on = note["below"] < len(verdicts)
            handed_on = verdicts[note["below"][is_handed_on]]

    def verdicts_on(self, note: Note) -> Runs:
        return Runs.in_note(note)._replace(values=note["verdicts"][note["pieces"]])

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        return self.verdicts_on(note).painted(at.region, band)

    def _group_upward(self, notes: Notes) -> None:
        """Add the pieces' `parts`, their `totals`, and which one each part `below` is in."""
        lower, lower_parts = None, np.empty(0, np.int32)
        lower_totals: Array = np.empty((2, 0))
        for index in reversed(range(len(notes))):
            note, band = notes[index], notes.region(index)
            runs, count = Runs.in_note(note), note["sums"].shape[1]
            last = runs.in_rows(band.height - 1, band.height, band.width)
            seam = _row(runs, last, (1 - band.height) * (band.width + 1))
            owners = note["pieces"][last]
            if lower is not None:
                seam = Runs(*map(np.concatenate, zip(seam, lower, strict=True)))
                owners = np.concatenate([owners, lower_parts + count])
            groups = self._joined(seam, owners, count + lower_totals.shape[1], band.width)
            parts = groups[:count]
            sums = np.hstack([note["sums"], lower_totals])
            totals = np.stack([np.bincount(groups, each) for each in sums])
            lower_totals = totals[:, : parts.max(initial=-1) + 1]
            notes.add(index, parts=parts, totals=lower_totals, below=groups[count:])
            first = runs.in_rows(0, 1, band.width)
            lower, lower_parts = _row(runs, first, band.width + 1), parts[note["pieces"][first]]

    def _joined(self, runs: Runs, owners: Array, count: int, width: int) -> Array:
        """The group of each owner, where those of touching runs are in one."""
        groups = np.arange(count, dtype=np.int32)
        self.join_touching(groups, (*runs, owners), (*runs, owners), width + 1)
        return numbered(groups)

    def join_touching(self, groups: Array, some: Owned, others: Owned, shift: int) -> None:
        """Join the owners of runs that touch once the others are moved on by `shift` places."""
        _join(some, others, shift, int(self.connectivity == 8), groups)


def numbered(groups: Array) -> Array:
    """In place, from 0 and in the order of their first members."""
    _number(groups)
    return groups


def on_border(runs: Runs, at: Site) -> Array:
    """Which runs of the band `at.region` touch the edge of the image."""
    band, pitch = at.region, at.region.width + 1
    touches: Array = (runs.starts % pitch == 0) | (runs.stops % pitch == band.width)
    if band.top == 0:
        touches[runs.in_rows(0, 1, band.width)] = True
    if band.bottom == at.result.height:
        touches[runs.in_rows(band.height - 1, band.height, band.width)] = True
    return touches


def _most_runs(at: Site, area: int) -> int:
    is_mask = all(each.dtype == bool for each in at.types.values())
    return area // 2 if is_mask and at.result.width > 1 else area


def _row(runs: Runs, which: slice, shift: int) -> Runs:
    return Runs(runs.starts[which] + shift, runs.stops[which] + shift, runs.values[which])


@jit
def _join(some: Owned, others: Owned, shift: int, reach: int, groups: Array) -> None:
    starts, stops, values, owners = some
    other_starts, other_stops, other_values, other_owners = others
    first = 0
    for run in range(len(starts)):
        while first < len(other_stops) and other_stops[first] + shift + reach <= starts[run]:
            first += 1
        near = first
        while near < len(other_starts) and other_starts[near] + shift < stops[run] + reach:
            if other_values[near] == values[run]:
                one, other = root_of(groups, other_owners[near]), root_of(groups, owners[run])
                groups[max(one, other)] = min(one, other)
            near += 1


@jit
def _number(groups: Array) -> None:
    count = 0
    for member in range(len(groups)):
        is_root = groups[member] == member
        groups[member] = count if is_root else groups[groups[member]]
        count += is_root
