"""Where a file or a store is. Readers that use only this work on paths and URLs alike."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from flowdip.io.storage.files import ByteRanges, RawFile

_OF_DESKTOPS = (".DS_Store", "Thumbs.db")


class Location(ABC):
    """It can be pickled and compared. As text it is fit for messages: it shows no secret."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The last part of its path."""

    @property
    def path(self) -> Path | None:
        """Its path, if it is on this machine."""
        return None

    @abstractmethod
    def __truediv__(self, relative: str) -> "Location":
        """A member of this folder or store."""

    @property
    @abstractmethod
    def parent(self) -> "Location": ...

    @abstractmethod
    def is_file(self) -> bool: ...

    @abstractmethod
    def size(self) -> int:
        """The file's length in bytes."""

    @abstractmethod
    def open(self) -> BinaryIO:
        """A buffered file that can seek, for headers and for libraries that take a file."""

    @abstractmethod
    def ranges(self) -> ByteRanges:
        """One thread's handle for reading pixels at known offsets."""

    @abstractmethod
    def local(self) -> Path:
        """A path with the file's bytes, for libraries that take nothing else. It may download."""

    @abstractmethod
    def zarr_store(self) -> Any:
        """What `zarr.open` takes to read the store that is here."""

    @abstractmethod
    def identity(self) -> str:
        """Changes when the file, or any file of the store, is replaced or written to."""

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def look_for(self, names: Iterable[str]) -> None:  # noqa: B027
        """Announce that `is_file` will be asked of these members, so that one wait serves all."""

    def is_slow_to_identify(self) -> bool:
        """Whether `identity` may take many requests."""
        return False

    def shows_changes(self) -> bool:
        """Whether `identity` can be relied on. Some servers do not tell enough for that."""
        return True

    def size_now(self) -> int:
        """Ask anew for the size, which for a store is any fixed number."""
        return self.size()

    @property
    def has_downloads(self) -> bool:
        """Whether this process has made a copy of it, or of a file that was found through it."""
        return False

    def telling_failures(self) -> AbstractContextManager[None]:
        """Inside this, a failed request ends in its own error even if a library catches that."""
        return nullcontext()


@dataclass(frozen=True)
class LocalFile(Location):
    where: Path

    def __str__(self) -> str:
        return str(self.where)

    @property
    def name(self) -> str:
        return self.where.name

    @property
    def path(self) -> Path:
        return self.where

    def __truediv__(self, relative: str) -> "LocalFile":
        return LocalFile(self.where / relative)

    @property
    def parent(self) -> "LocalFile":
        return LocalFile(self.where.parent)

    def is_file(self) -> bool:
        return os.path.isfile(self.where)  # noqa: PTH113 (a name that is too long is no error here)

    def size(self) -> int:
        return self.where.stat().st_size

    def size_now(self) -> int:
        if not os.access(self.where, os.R_OK):
            raise PermissionError(self.where)
        return 0 if self.where.is_dir() else self.size()

    def open(self) -> BinaryIO:
        return self.where.open("rb")

    def ranges(self) -> RawFile:
        return RawFile(self.where)

    def local(self) -> Path:
        return self.where

    def zarr_store(self) -> Path:
        return self.where

    def identity(self) -> str:
        hashed = hashlib.sha256()
        for path in _files_of_store(self.where) if self.where.is_dir() else [self.where]:
            status = os.stat(path)  # noqa: PTH116
            # Programs that copy a file often set its time of writing, but none can set the other.
            times = status.st_mtime_ns, status.st_ctime_ns
            hashed.update(os.fsencode(f"{path} {status.st_size} {times}\n"))
        return hashed.hexdigest()[:16]


def _files_of_store(store: Path) -> Iterator[str]:
    """Without hidden folders, such as a run's own, and what desktops leave there."""
    for parent, folders, names in os.walk(store):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (f"{parent}{os.sep}{name}" for name in sorted(names) if name not in _OF_DESKTOPS)
        yield from filter(os.path.isfile, paths)
