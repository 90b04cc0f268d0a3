"""Telling how an array was cut after flowdip gave it attributes that hold for one grid only.

Slicing a DataArray changes its coordinates and not its attributes. So the attribute `placed_on`
notes what the coordinates were, and has a checksum of each field to tell if a user has set it anew.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowdip.graph.geometry import Placement
from flowdip.io.meaning.coordinates import Steps, steps_of
from flowdip.io.meaning.labels import Labels, text
from flowdip.io.meaning.record import Meaning

ATTRIBUTE = "placed_on"
IN_THE_PLANE = ("transform", "tiepoints", "rpcs", "pixel_size", "position")
ACROSS_PLANES = {"z": ("z_step", "z_position"), "t": ("t_step",)}


class Ruler(NamedTuple):
    """An axis as it was: its length, and an evenly spaced coordinate along it if it had one."""

    length: int
    name: str | None = None
    first: float = 0
    step: float = 1

    def cut(self, labels: Labels, axis: int) -> Steps | None:
        """Which of the old indices an axis has now, if anything tells."""
        coordinate = labels.coords.get(self.name)
        if coordinate is None:
            return Steps(0, 1) if labels.shape[axis] == self.length else None
        now = steps_of(coordinate, Steps(self.first, self.step))
        if now is None or coordinate.dims != (labels.dims[axis],):
            return None
        first, step = (now.first - self.first) / self.step, now.step / self.step
        return Steps(round(first, 9), round(step, 12))


@dataclass(frozen=True)
class Frame:
    rulers: Mapping[str, Ruler]
    """For y and x, and for z and t if they have a spacing."""
    checksums: Mapping[str, int]

    @classmethod
    def around(cls, meaning: Meaning, rulers: Mapping[str, Ruler]) -> "Frame":
        names = [*IN_THE_PLANE, *(name for each in ACROSS_PLANES.values() for name in each)]
        stated = meaning.stated()
        return cls(rulers, {name: _checksum(stated[name]) for name in names if name in stated})

    @classmethod
    def noted_in(cls, attrs: Mapping[Any, Any]) -> "Frame | None":
        try:
            rulers, checksums = json.loads(text(attrs, ATTRIBUTE))
            return cls({axis: Ruler(*each) for axis, each in rulers.items()}, dict(checksums))
        except (AttributeError, TypeError, ValueError):
            return None

    def __str__(self) -> str:
        return json.dumps([self.rulers, self.checksums])

    def is_set_anew(self, meaning: Meaning, field: str) -> bool:
        value = getattr(meaning, field)
        return value is not None and self.checksums.get(field) != _checksum(value)

    def placement(self, labels: Labels, y: int, x: int) -> Placement | None:
        """Where the array now lies on the grid that its attributes describe."""
        if not self.rulers.keys() >= {"y", "x"}:
            return Placement()
        rows, columns = self.rulers["y"].cut(labels, y), self.rulers["x"].cut(labels, x)
        if rows and columns:
            return Placement(_edge(rows), _edge(columns), yy=rows.step, xx=columns.step)
        rows, columns = self.rulers["y"].cut(labels, x), self.rulers["x"].cut(labels, y)
        if rows and columns and all(self.rulers[axis].name in labels.coords for axis in "yx"):
            return Placement(_edge(rows), _edge(columns), 0, rows.step, columns.step, 0)
        return None


def _edge(centers: Steps) -> float:
    return centers.first + (1 - centers.step) / 2


def _checksum(value: Any) -> int:
    return zlib.crc32(" ".join(f"{each + 0.0:.10g}" for each in np.ravel(value)).encode())
