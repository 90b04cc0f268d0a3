"""Noticing that a file behind a source has changed since its header was read."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from typing import Any

from flowdip.errors import InputError
from flowdip.io.reader import Reader
from flowdip.io.storage.locating import ZARR_METADATA
from flowdip.io.storage.location import Location

_WORK_PER_LOOK = 50
"""Looking takes no more than one part in so many of the time."""


def files_behind(readers: Iterable[Reader]) -> list[Location]:
    """Each file or store that they or their masks of holes read, once."""
    both = (each for reader in readers for each in (reader, reader.holes) if each)
    return list(dict.fromkeys(file for each in both for file in each.files))


class InputWatch:
    """It watches the files of this machine. Each request to a URL checks the version by itself."""

    def __init__(self, readers: Iterable[Reader], *, in_stores: bool) -> None:
        """Without `in_stores` it looks only at a store's metadata, and not at every chunk."""
        self.in_stores = in_stores
        self.identities: dict[Location, str | None] = {}
        started = time.monotonic()
        for reader in readers:
            self.add(reader)
        self._rest_after(started)

    def add(self, reader: Reader) -> None:
        for each in (each for each in files_behind([reader]) if each.path):
            files = [each] if self.in_stores else _without_chunks(each)
            self.identities |= {f: _identity(f) for f in files if f not in self.identities}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_next_look": 0.0}  # Another machine has another clock.

    def look(self) -> None:
        started = time.monotonic()
        for file, identity in self.identities.items():
            if _identity(file) != identity:
                raise InputError(
                    f"{file} has changed since it was opened, so a result could mix old and new. "
                    "Mend: start again once nothing else writes to it."
                )
        self._rest_after(started)

    def glance(self) -> None:
        """Look, unless that would slow the work."""
        if time.monotonic() >= self._next_look:
            self.look()

    @contextlib.contextmanager
    def watching(self, *, thoroughly: bool = True) -> Iterator[None]:
        """Look afterwards. A change also explains an input that could not be read."""
        try:
            yield
        except InputError:
            self.look()
            raise
        self.look() if thoroughly or len(self.identities) <= _WORK_PER_LOOK else self.glance()

    def _rest_after(self, started: float) -> None:
        now = time.monotonic()
        self._next_look = now + _WORK_PER_LOOK * (now - started)


def _without_chunks(location: Location) -> list[Location]:
    return [location] if location.is_file() else [location / name for name in ZARR_METADATA]


def _identity(file: Location) -> str | None:
    try:
        return file.identity()
    except FileNotFoundError:
        return None
