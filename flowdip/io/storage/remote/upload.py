"""Putting a finished file or Zarr store in a bucket, so that it is never seen half done."""

import contextlib
import itertools
import json
import operator
import os
import posixpath
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from flowdip.errors import InputError, UsageError
from flowdip.io.storage.locating import DERIVED_ENDINGS, ZARR_METADATA, ZARR_NODES
from flowdip.io.storage.location import Location
from flowdip.io.storage.remote.bucket import Bucket
from flowdip.io.storage.remote.failures import RequestFailed
from flowdip.io.storage.remote.site import side_by_side
from flowdip.io.storage.remote.url import Url

T = TypeVar("T")
OthersIn = Callable[[Location, Iterable[str]], list[str]]

_LEAST_PART_BYTES, _MOST_PARTS, _MOST_DELETED = 5 * 2**20, 10_000, 1000  # S3's limits.
_PARTS_AT_ONCE = 2
_SMALL_BYTES = 2**20
"""A store's files of up to this size are sent side by side."""
_UNFINISHED = ".flowdip-unfinished"
"""While a store has no metadata, this object tells a later run which members are to stay."""
_SIGNS_OF_STORE = {*ZARR_NODES, _UNFINISHED}


def upload_bytes(size: int) -> int:
    """The memory that sending a file of this size takes: the parts under way, and the next."""
    return (_PARTS_AT_ONCE + 3) * _part_bytes(size)


class _Allowed(Exception):
    """Ends a trial upload."""


@dataclass(frozen=True)
class Upload:
    url: Url
    bucket: Bucket = field(compare=False)

    @classmethod
    def to(cls, url: Location) -> "Upload":
        assert isinstance(url, Url) and isinstance(url.site, Bucket)
        if not url.key:
            raise InputError("it is a bucket. Mend: write it as s3://BUCKET/NAME")
        return cls(url, url.site)

    @property
    def is_store(self) -> bool:
        return self.url.key.lower().endswith(".zarr")

    def check(self, others_in: OthersIn) -> None:
        """Refuse what cannot be written or should not be replaced. This changes no object."""
        with self._explaining():
            self._try_writing(f"{self.url.key}/zarr.json" if self.is_store else self.url.key)
            if self.is_store:
                self._others(others_in)
            else:
                self._require_no_folder()

    def send(self, path: Path, others_in: OthersIn) -> None:
        with self._explaining():
            if self.is_store:
                self._send_store(path, self._others(others_in))
            else:
                self._send_file(self.url.key, path)
                self._delete_outdated()

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except RequestFailed as failure:
            why = self.bucket.explained(self.url.key, failure)
            raise UsageError(f"{self.url} cannot be written: {why}.") from None

    def _try_writing(self, key: str) -> None:
        """Begin an upload and abort it."""

        def parts() -> Iterator[bytes]:
            yield from ()
            raise _Allowed

        def trial(store: Any) -> None:
            with contextlib.suppress(_Allowed):
                store.put(key, parts())

        self.bucket.change(trial)

    def _require_no_folder(self) -> None:
        # One may be allowed to write without being allowed to list.
        with contextlib.suppress(RequestFailed):
            if self.bucket.names_in(self.url.key):
                raise UsageError(
                    f"{self.url} is there, and is not a file. Mend: choose another name."
                )

    def _others(self, others_in: OthersIn) -> list[str]:
        """The members of an old store that are to stay."""
        store, names = Url(self.bucket.anew(), self.url.key), self.bucket.names_in(self.url.key)
        if store.is_file() or (names and not _SIGNS_OF_STORE & {*names}):
            raise UsageError(
                f"{self.url} is there, and is not a Zarr store. Mend: choose another name."
            )
        if _UNFINISHED in names:
            return list(json.loads((store / _UNFINISHED).read_bytes() or "[]"))
        return others_in(store, names) if names else []

    def _delete_outdated(self) -> None:
        with contextlib.suppress(RequestFailed, InputError):  # One may only be allowed to write.
            sidecars = {self.url.name + ending for ending in DERIVED_ENDINGS}
            folder = Url(self.bucket.anew(), self.url.key).parent
            folder.look_for(sidecars)
            stem = self.url.key.removesuffix(self.url.name)
            self._delete(stem + name for name in sorted(sidecars) if (folder / name).is_file())

    def _send_file(self, key: str, path: Path) -> None:
        """The object appears in one step. If that fails or is stopped, its parts are dropped."""
        size = path.stat().st_size
        step = _part_bytes(size)

        def pieces() -> Iterator[bytes]:
            # By way of Python, since only there does Ctrl-C take effect.
            with path.open("rb") as file:
                yield from iter(lambda: file.read(_SMALL_BYTES), b"")

        def in_parts(store: Any) -> None:
            store.put(key, pieces(), chunk_size=step, max_concurrency=_PARTS_AT_ONCE)

        def whole(store: Any) -> None:
            store.put(key, path.read_bytes(), use_multipart=False)

        self.bucket.change(in_parts if size > step else whole)

    def _send_store(self, folder: Path, others: list[str]) -> None:
        """Metadata is the first to go and the last to come, so no array opens without chunks."""
        root, mark = self.url.key, f"{self.url.key}/{_UNFINISHED}"

        def old_keys() -> Iterator[str]:
            keys = (each.key for each in self.bucket.files_under(root) if each.key != mark)
            return (key for key in keys if key[len(root) + 1 :].partition("/")[0] not in others)

        def new_names() -> Iterator[str]:
            for parent, _, names in os.walk(folder):
                yield from (Path(parent, name).relative_to(folder).as_posix() for name in names)

        def send(name: str) -> None:
            self._send_file(f"{root}/{name}", folder / name)

        self.bucket.change(lambda store: store.put(mark, json.dumps(others).encode()))
        for keys in _by_depth(filter(_is_metadata, old_keys())):
            self._delete(keys)
        self._delete(old_keys())
        for names in _batches(itertools.filterfalse(_is_metadata, new_names()), 256):
            large = [name for name in names if (folder / name).stat().st_size > _SMALL_BYTES]
            side_by_side(send, [name for name in names if name not in large])
            for name in large:
                send(name)
        for names in reversed(_by_depth(filter(_is_metadata, new_names()))):
            side_by_side(send, names)
        self._delete([mark])

    def _delete(self, keys: Iterable[str]) -> None:
        for batch in _batches(keys, _MOST_DELETED):
            self.bucket.change(operator.methodcaller("delete", batch))


def _part_bytes(size: int) -> int:
    return max(_LEAST_PART_BYTES, -(-size // _MOST_PARTS))


def _is_metadata(key: str) -> bool:
    return posixpath.basename(key) in ZARR_METADATA


def _by_depth(keys: Iterable[str]) -> list[list[str]]:
    """The root's first. In Zarr 2 a node opens without its attributes, so those count as deeper."""

    def depth(key: str) -> tuple[int, bool]:
        return key.count("/"), key.endswith(".zattrs")

    return [list(group) for _, group in itertools.groupby(sorted(keys, key=depth), depth)]


def _batches(items: Iterable[T], count: int) -> Iterator[list[T]]:
    left = iter(items)
    return iter(lambda: list(itertools.islice(left, count)), [])
