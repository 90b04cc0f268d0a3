"""The axes of a stack beyond rows and columns. Planes are numbered through them in C order."""

import math
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from flowdip.errors import Mismatch

POOLED: ContextVar[tuple[str, ...]] = ContextVar("pooled", default=())
"""The axes along which the reduces that are being typed take all planes together."""

_SYNONYMS = {"t": ("time",), "time": ("t",), "z": ("plane",)}


def default_plane_dims(count: int) -> tuple[str, ...]:
    return ("plane",) if count == 1 else tuple(f"plane_{axis}" for axis in range(count))


class PlaneAxis(NamedTuple):
    name: str
    indices: range
    """Those of the source's planes that it has."""


@dataclass(frozen=True)
class Planes:
    axes: tuple[PlaneAxis, ...] = ()

    @classmethod
    def of(cls, shape: tuple[int, ...], names: tuple[str, ...] = ()) -> "Planes":
        names = names if len(names) == len(shape) else default_plane_dims(len(shape))
        return cls(tuple(map(PlaneAxis, names, map(range, shape))))

    @classmethod
    def joined(cls, given: Mapping[str, "Planes"]) -> "Planes":
        """Those of a node's result, from those at its ports. What lacks an axis is repeated."""
        axes: dict[str, PlaneAxis] = {}
        for port, planes in sorted(given.items(), key=lambda item: -len(item[1].axes)):
            for axis in planes.axes:
                own, others = len(axis.indices), len(axes.setdefault(axis.name, axis).indices)
                if own != others:
                    got, mend = f"{own} planes along {axis.name}", "put SelectPlanes before one"
                    raise Mismatch(port, got=got, needs=f"the {others} of the others", mend=mend)
        return cls(tuple(axes.values()))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.indices) for axis in self.axes)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def axis(self, name: str) -> PlaneAxis:
        """Case does not matter, t is time, and z finds the one axis of a stack that names none."""
        known = {str(axis.name).lower(): axis for axis in self.axes}
        for each in (name.lower(), *_SYNONYMS.get(name.lower(), ())):
            if each in known:
                return known[each]
        listed = ", ".join(map(str, self.names))
        raise Mismatch(
            "along",
            got=f"a stack with the axes {listed}" if listed else "a single plane",
            needs=f"an axis {name!r}",
            mend="name one of those" if listed else "give it a stack",
        )

    def without(self, names: Iterable[str]) -> "Planes":
        return Planes(tuple(axis for axis in self.axes if axis.name not in set(names)))

    def but(self, changed: PlaneAxis) -> "Planes":
        return Planes(tuple(changed if each.name == changed.name else each for each in self.axes))

    def positions(self, plane: int) -> dict[str, int]:
        """Where a plane is along each axis."""
        found = {}
        for name, indices in reversed(self.axes):
            plane, found[name] = divmod(plane, len(indices))
        return found

    def number(self, positions: Mapping[str, int]) -> int:
        """The plane at these positions. Those on other axes do not matter."""
        plane = 0
        for name, indices in self.axes:
            plane = plane * len(indices) + positions[name]
        return plane
