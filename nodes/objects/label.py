from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Labels, Mask, Site, UsageError, Value
from flowdip.toolkit import Note, Notes

from .components import Components, InVolume, numbered
from .runs import Runs

_MOST_IN_A_PLANE = 2**21


class Label(Components, InVolume):
    """Number the objects of a mask from 1, by their first pixels in raster order.

    It equals scipy.ndimage.label. Given labels, it numbers each connected piece of them anew. Holes
    belong to no object. In a volume, a connectivity of 8 stands for 26 and one of 4 for 6, and a
    plane may have up to two million objects.
    """

    outputs = ("labels", "count")

    dtype: Literal["int32", "uint8", "uint16", "uint32", "int64"] = Field(
        "int32", description="Of the labels. More objects than it holds are an error."
    )

    def infer(self, mask: Mask | Labels) -> tuple[Labels, Value]:
        return mask.labels(self.dtype), Value(dtype=np.dtype(np.int64))

    def survey(self, at: Site, mask: Array) -> Note:
        return self.note_on(Runs.of(mask[0]), at.region.width)

    def survey_bytes(self, at: Site, area: int) -> int:
        objects = min(at.result.bounds.area, _MOST_IN_A_PLANE) if self.along else 0
        return max(super().survey_bytes(at, area), 32 * objects + 32 * area * bool(self.along))

    def stitch(self, at: Site, notes: Notes) -> int:
        count = self._in_volume(notes) if self.along else self._in_plane(notes, self.dtype)
        if count > (most := np.iinfo(self.dtype).max):
            wider = "int32" if count < 2**31 else "int64"
            raise UsageError(
                f"there are {count:,} objects, and {self.dtype} holds {most:,}. "
                f"Mend: give Label dtype={wider!r}."
            )
        return count

    def _in_plane(self, notes: Notes, dtype: str) -> int:
        count = 0

        def number(areas: Array, marks: Array) -> Array:
            nonlocal count
            count += len(areas)
            return np.arange(count - len(areas) + 1, count + 1).astype(dtype)

        self.judge_objects(notes, number)
        return count

    def _in_volume(self, notes: Notes) -> int:
        """The objects of the planes are joined just as the pieces of bands are."""
        planes, grouped = list(notes.by_plane().values()), notes.another("grouped")
        lower: tuple[Notes, Array] | None = None
        for plane in reversed(planes):
            if (count := self._in_plane(plane, "int64")) > _MOST_IN_A_PLANE:
                raise UsageError(
                    f"a plane has {count:,} objects, and in a volume it may have "
                    f"{_MOST_IN_A_PLANE:,}. Mend: put FilterObjects or Crop before it."
                )
            below = lower[1].max(initial=-1) + 1 if lower else 0
            groups = np.arange(count + below, dtype=np.int32)
            if lower:
                self._join_planes(groups, plane, lower[0], lower[1] + count)
            numbered(groups)
            grouped.append({"parts": groups[:count], "below": groups[count:]})
            lower = plane, groups[:count]
        total, handed_on = 0, np.zeros(len(grouped[-1]["parts"]), np.int64)
        for plane, note in zip(planes, reversed(grouped), strict=True):
            labels = handed_on[: note["parts"].max(initial=-1) + 1]
            is_new = labels == 0
            labels[is_new] = np.arange(total + 1, (total := total + int(is_new.sum())) + 1)
            for index, band in enumerate(plane):
                verdicts = labels[note["parts"][band["verdicts"] - 1]]
                plane.add(index, verdicts=verdicts.astype(self.dtype))
            handed_on = np.append(labels, 0)[np.minimum(note["below"], len(labels))]
        return total

    def _join_planes(self, groups: Array, upper: Notes, lower: Notes, lower_owners: Array) -> None:
        reach = int(self.connectivity == 8)
        for index, note in enumerate(upper):
            band = upper.region(index)
            own = *Runs.in_note(note), self._objects_in(note)
            for near in range(max(index - reach, 0), min(index + reach + 1, len(lower))):
                others = *Runs.in_note(lower[near]), lower_owners[self._objects_in(lower[near])]
                for rows in range(-reach, reach + 1) if near == index else [index - near]:
                    shift = (lower.region(near).top - band.top + rows) * (band.width + 1)
                    self.join_touching(groups, own, others, shift)

    def _objects_in(self, note: Note) -> Array:
        return (self.verdicts_on(note).values - 1).astype(np.int32)
