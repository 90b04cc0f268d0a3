"""Arrays that are kept between passes and may not fit in memory together."""

import bisect
import itertools
import json
import math
import mmap
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flowdip.errors import BudgetError
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array

Note = Mapping[str, Array]
"""Arrays of numbers, by name."""

_ALIGNMENT = 64
_NOWHERE = Region(0, 0, 0, 0)


@dataclass
class _Entry:
    region: Region
    plane: int
    stem: Path | None
    """What the names of its files start with."""
    parts: tuple[Path | Note, ...] = ()


class Notes(Sequence[Note]):
    """A list of notes in scratch. Their arrays are read-only, and are read as far as they are used.

    Without a folder they stay in memory.
    """

    def __init__(self, folder: Path | None, name: str) -> None:
        self._folder, self._name = folder, name
        self._entries: list[_Entry] = []
        self._counts = Counter[tuple[int, int]]()

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Note:  # type: ignore[override]
        parts = (_read(p) if isinstance(p, Path) else p for p in self._entries[index].parts)
        return {name: array for part in parts for name, array in part.items()}

    def region(self, index: int) -> Region:
        """The band that a note is about."""
        return self._entries[index].region

    def append(self, note: Note, region: Region = _NOWHERE, plane: int = 0) -> None:
        # A band's files have the same names however the work is cut, so a cache can keep them.
        self._counts[plane, region.top] += 1
        name = f"{self._name}-{plane}-{region.top}-{self._counts[plane, region.top]}"
        stem = self._folder / name if self._folder else None
        self._entries.append(_Entry(region, plane, stem))
        self.add(len(self) - 1, **note)

    def add(self, index: int, /, **arrays: Array) -> None:
        """Give a note further arrays, or new ones under the same names."""
        entry = self._entries[index]
        part: Path | Note = arrays
        if entry.stem:
            _write(part := Path(f"{entry.stem}-{len(entry.parts)}"), arrays)
        entry.parts += (part,)

    def by_plane(self) -> dict[int, "Notes"]:
        """The same notes, so that what is added there is added here."""
        found = {}
        for plane, entries in itertools.groupby(self._entries, lambda entry: entry.plane):
            found[plane] = self.another(f"plane-{plane}")
            found[plane]._entries = list(entries)
        return found

    def at_row(self, plane: int, row: int) -> int:
        """The index of the first note that is not above this row of a plane."""
        return bisect.bisect(self._entries, (plane, row), key=lambda e: (e.plane, e.region.bottom))

    def another(self, name: str) -> "Notes":
        """An empty list beside this one, such as for the rows of a table."""
        return Notes(self._folder, name)

    def moved_to(self, folder: Path) -> "Notes":
        """These, once their files are in another folder."""
        moved = Notes(folder, self._name)
        for entry in self._entries:
            parts = tuple(folder / p.name if isinstance(p, Path) else p for p in entry.parts)
            moved._entries.append(
                replace(entry, stem=entry.stem and folder / entry.stem.name, parts=parts)
            )
        return moved

    def gather(self, other: "Notes") -> None:
        self._entries += other._entries

    def in_order(self) -> "Notes":
        """A copy, plane by plane and from top to bottom."""
        ordered = self.another("ordered")
        ordered._entries = sorted(
            map(replace, self._entries), key=lambda e: (e.plane, e.region.top)
        )
        return ordered


def _write(path: Path, note: Note) -> None:
    """A task may run again while another reads what it wrote, so the file appears in one step."""
    listing = [(name, array.dtype.str, array.shape) for name, array in note.items()]
    unfinished = path.with_name(uuid.uuid4().hex)
    try:
        path.parent.mkdir(exist_ok=True)
        with unfinished.open("wb") as file:
            file.write(json.dumps(listing).encode() + b"\n")
            for array in note.values():
                file.write(bytes(-file.tell() % _ALIGNMENT))
                file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        unfinished.replace(path)
    except OSError as error:
        raise BudgetError(
            f"cannot write in {path.parents[2]}: {error.strerror}. "
            "Mend: make room, or move --scratch."
        ) from None


def _read(path: Path) -> Note:
    with path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    listing, note = json.loads(data.readline()), {}
    offset = data.tell()
    for name, dtype, shape in listing:
        offset += -offset % _ALIGNMENT
        note[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        offset += note[name].nbytes
    return note
