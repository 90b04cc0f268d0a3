"""The Location of a file or a store on a web server or in a bucket."""

import contextlib
import hashlib
import io
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from flowdip.errors import UrlError
from flowdip.io.storage.location import Location
from flowdip.io.storage.remote.failures import OnlyWhole, RequestFailed
from flowdip.io.storage.remote.file import RemoteFile, Version
from flowdip.io.storage.remote.handles import MergedRanges, SeekableFile
from flowdip.io.storage.remote.site import Site, side_by_side


@dataclass(frozen=True, eq=False, repr=False)
class Url(Location):
    site: Site
    key: str
    seen: dict[str, RemoteFile] = field(default_factory=dict)
    """By key. All that are derived from one URL share it, so that nothing is asked twice."""

    def __str__(self) -> str:
        return f"{self.site.address}/{self.key}"

    def __repr__(self) -> str:
        return f"Url({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Url) and other.site.query == self.site.query
        return is_alike and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))

    @property
    def name(self) -> str:
        return self.site.as_name(posixpath.basename(self.key.rstrip("/")))

    def __truediv__(self, relative: str) -> "Url":
        url = self
        for name in (each for each in relative.split("/") if each not in ("", ".")):
            key = posixpath.join(url.key, self.site.as_key(name))
            url = url.parent if name == ".." else replace(url, key=key)
        return url

    @property
    def parent(self) -> "Url":
        return replace(self, key=posixpath.dirname(self.key.rstrip("/")))

    @property
    def file(self) -> RemoteFile:
        return self.seen.get(self.key) or self.seen.setdefault(
            self.key, RemoteFile(self.site, self.key)
        )

    def is_file(self) -> bool:
        return isinstance(self.file.look(), Version)

    def look_for(self, names: Iterable[str]) -> None:
        side_by_side(Url.is_file, [self / name for name in names])

    def size(self) -> int:
        return self.file.version.size

    def open(self) -> BinaryIO:
        return io.BufferedReader(SeekableFile(self.file), buffer_size=2**10)

    def ranges(self) -> MergedRanges:
        return MergedRanges(self.file)

    def local(self) -> Path:
        return self.file.local()

    def zarr_store(self) -> Any:
        from flowdip.io.storage.remote.zarr_store import UrlStore

        return UrlStore(self)

    @property
    def has_downloads(self) -> bool:
        return any(file.copy for file in list(self.seen.values()))

    def identity(self) -> str:
        """It leaves out the query, so that a URL that is signed anew stays the same."""
        hashed, is_store = hashlib.sha256(str(self).encode()), self._is_store
        for each in self._versions():
            hashed.update(repr(each).encode())
        if is_store and self.site.can_list:
            with contextlib.suppress(RequestFailed):
                for listed in self.site.files_under(self.key):
                    hashed.update(repr(listed).encode())
        return hashed.hexdigest()[:16]

    def is_slow_to_identify(self) -> bool:
        return self._is_store

    def shows_changes(self) -> bool:
        if not self._is_store:
            return bool(self.file.version.tag)
        with contextlib.suppress(RequestFailed):
            return self.site.can_list and bool(self.site.names_in(self.key))
        return False

    def size_now(self) -> int:
        key = self._versions()[0][0] if self._is_store and self._versions() else self.key
        try:
            return self.site.ask(lambda: self.site.get(key, (0, 1))).size
        except RequestFailed as failure:
            if isinstance(failure, OnlyWhole) or failure.status == 416:
                return 0
            raise self.site.unreadable(key, failure) from None

    @contextlib.contextmanager
    def telling_failures(self) -> Iterator[None]:
        before = len(self.site.errors)
        try:
            yield
        except UrlError:
            raise
        except Exception as error:
            if len(self.site.errors) == before:
                self._explain_missing_companion(error)
                raise
        if len(self.site.errors) > before:
            raise UrlError(self.site.errors[before])

    def _explain_missing_companion(self, error: Exception) -> None:
        """A library that is given a download looks for the rest of a set of files beside that."""
        copy = self.file.copy
        others = (
            re.findall(rf"{re.escape(str(copy.parent))}.([^\s:'\"]+)", str(error)) if copy else []
        )
        if copy and (other := next((name for name in others if name != copy.name), None)):
            mend = "download all the files of the set, and give the path of this one"
            raise self.site.unreadable(self.key, f"it needs {other}. Mend: {mend}", noted=False)

    @property
    def _is_store(self) -> bool:
        return any(key != self.key for key, _ in self._versions()) or not self.is_file()

    def _versions(self) -> list[tuple[str, Version]]:
        """Of this file, or of those files of this store that have been looked at."""
        inside = posixpath.join(self.key, "")
        known = {key: file.known for key, file in list(self.seen.items())}
        members = (each for each in known.items() if each[0].startswith(inside))
        found = [*members, (self.key, known.get(self.key))]
        return sorted({(key, each) for key, each in found if isinstance(each, Version)})
