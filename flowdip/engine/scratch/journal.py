"""The record of finished work, from which a killed run can go on.

A task notes that it is done only after its last write, in a file that appears in one step. So
whatever the journal names is whole, and the rest is done again.
"""

import pickle
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Journal:
    """Entries are (index, value) by name, in a folder of files that any worker can write."""

    folder: Path
    most_bytes: float
    """Summaries larger than this are not worth saving."""

    def section(self, name: str) -> "Journal":
        return Journal(self.folder / name, self.most_bytes)

    def open(self) -> "Journal":
        self.folder.mkdir(exist_ok=True)
        return self

    def write(self, name: object, index: int, value: Any) -> None:
        partial = self.folder / uuid.uuid4().hex
        with partial.open("wb") as file:
            pickle.dump((index, value), file, pickle.HIGHEST_PROTOCOL)
        partial.replace(self.folder / str(name))

    def read(self, name: object) -> tuple[int, Any]:
        """The last entry of this name, or an index of -1."""
        try:
            with (self.folder / str(name)).open("rb") as file:
                entry: tuple[int, Any] = pickle.load(file)
        except FileNotFoundError:
            return -1, None
        return entry

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
