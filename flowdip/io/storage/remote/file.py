"""One file on a server, as it was when first seen: read in parts, or downloaded once."""

import hashlib
import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from flowdip.errors import BudgetError
from flowdip.io.storage.remote.blocks import BLOCK_BYTES, BLOCKS
from flowdip.io.storage.remote.failures import OnlyWhole, RequestFailed
from flowdip.io.storage.remote.site import Site
from flowdip.io.storage.temporary import SharedFolder, require_disk, scratch_in

_WEB_PAGE = re.compile(rb"\s*(?><!--.*?-->\s*)*<(!doctype html|html|head)\b", re.I | re.DOTALL)
_CHANGED = "it has changed on the server while it was being read. Mend: run this again"


class Version(NamedTuple):
    size: int
    tag: str
    """The server's ETag or date, if any. For a file that comes only whole, a hash of it."""
    start: str
    """A hash of its first block."""
    has_ranges: bool = True


class Absence(NamedTuple):
    status: int
    why: str


class RemoteFile:
    """All handles on a URL share one. It can be used from several threads, and pickled."""

    def __init__(self, site: Site, key: str) -> None:
        self.site, self.key = site, key
        self.known: Version | Absence | None = None
        """What the first request found."""
        self._start_in_this_process()

    def _start_in_this_process(self) -> None:
        self._lock, self._token = threading.RLock(), object()
        self._folder: SharedFolder | None = None
        self.copy: Path | None = None
        """Where it has been downloaded to. That lasts as long as this object."""

    def __getstate__(self) -> dict[str, Any]:
        return {"site": self.site, "key": self.key, "known": self.known}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_in_this_process()

    def look(self) -> Version | Absence:
        with self._lock:
            self.known = self.known or self._first_look()
            return self.known

    @property
    def version(self) -> Version:
        if isinstance(found := self.look(), Absence):
            raise self.site.unreadable(self.key, found.why, noted=False)
        return found

    def fetch(self, offset: int, out: memoryview) -> None:
        """Fill `out` with exactly these bytes, which must lie within the file."""
        if self.copy or not self.version.has_ranges:
            with self.local().open("rb") as file:
                file.seek(offset)
                file.readinto(out)
            return
        while out and (block := BLOCKS.get(self._token, offset // BLOCK_BYTES)):
            offset, out = _copy(block, offset, out)

        def take(at: int, piece: Any) -> None:
            out[at - offset : at - offset + len(piece)] = piece

        self._stream(offset, offset + len(out), take)

    def fetch_in_blocks(self, offset: int, out: memoryview, ahead: int = 0) -> None:
        """Like `fetch`, but what arrives is cached, with `ahead` more bytes."""
        while out and (block := BLOCKS.get(self._token, offset // BLOCK_BYTES)):
            offset, out = _copy(block, offset, out)
        if not out:
            return
        first, skipped = divmod(offset, BLOCK_BYTES)
        stop = -(-(offset + len(out) + ahead) // BLOCK_BYTES) * BLOCK_BYTES
        data = bytearray(min(stop, self.version.size) - first * BLOCK_BYTES)
        self.fetch(first * BLOCK_BYTES, memoryview(data))
        BLOCKS.put(self._token, first, data)
        out[:] = memoryview(data)[skipped : skipped + len(out)]

    def local(self) -> Path:
        with self._lock:
            version = self.version
            if not self.copy and version.has_ranges:
                path = self._empty_copy(version.size)
                self._stream(0, version.size, lambda at, piece: self._write(path, at, piece))
                self.copy = path
            elif not self.copy:
                try:
                    path, now = self._download_whole()
                except RequestFailed as failure:
                    raise self.site.unreadable(self.key, failure) from None
                if now != version:
                    raise self.site.unreadable(self.key, _CHANGED)
                self.copy = path
            return self.copy

    def _first_look(self) -> Version | Absence:
        try:
            try:
                version, head = self.site.ask(self._first_block)
            except OnlyWhole:
                self.copy, version = self._download_whole()
                with self.copy.open("rb") as file:
                    head = file.read(BLOCK_BYTES)
        except RequestFailed as failure:
            if failure.status == 416:  # An empty file has no first byte.
                return Version(0, "empty", "")
            if failure.is_refusal:
                return Absence(failure.status, self.site.explained(self.key, failure))
            raise self.site.unreadable(self.key, failure) from None
        # Servers answer with a page for a folder, for a login, and some for whatever they lack.
        if _WEB_PAGE.match(head):
            mend = "give the URL of the file itself, and one that needs no login page"
            return Absence(200, f"it is a web page. Mend: {mend}")
        BLOCKS.put(self._token, 0, head)
        return version

    def _first_block(self) -> tuple[Version, bytes]:
        reply = self.site.get(self.key, (0, BLOCK_BYTES))
        head = b"".join(reply.pieces)
        return Version(reply.size, reply.tag, hashlib.sha256(head).hexdigest()), head

    def _stream(self, start: int, stop: int, take: Callable[[int, Any], None]) -> None:
        """Give each piece to `take` with its offset. A broken transfer goes on where it stopped."""
        version, at = self.version, start

        def request() -> None:
            nonlocal at
            if at < stop:
                reply = self.site.get(self.key, (at, stop))
                if (reply.size, reply.tag) != (version.size, version.tag):
                    raise self.site.unreadable(self.key, _CHANGED)
                for piece in reply.pieces:
                    take(at, piece)
                    at += len(piece)
            if at < stop:
                raise ConnectionResetError

        try:
            self.site.ask(request, progress=lambda: at)
        except RequestFailed as failure:
            why = _CHANGED if failure.status == 416 else failure
            raise self.site.unreadable(self.key, why) from None

    def _download_whole(self) -> tuple[Path, Version]:
        def request() -> tuple[Path, Version]:
            reply, hashed, size = self.site.get(self.key), hashlib.sha256(), 0
            path = self._empty_copy(reply.size)
            for piece in reply.pieces:
                self._write(path, size, piece)
                hashed.update(piece)
                size += len(piece)
            return path, Version(size, hashed.hexdigest(), "", has_ranges=False)

        return self.site.ask(request)

    def _empty_copy(self, size: int) -> Path:
        if not self._folder:
            self._folder = SharedFolder(scratch_in(self.site.scratch))
        # Some libraries go by the ending of a name.
        name = re.sub(r"[^\w.-]", "_", self.site.as_name(self.key), flags=re.ASCII)[-100:]
        path = self._folder.path / f"copy-{name}"
        path.write_bytes(b"")
        require_disk([(path.parent.parent, size)])
        return path

    def _write(self, path: Path, offset: int, piece: Any) -> None:
        try:
            with path.open("r+b") as file:
                file.seek(offset)
                file.write(piece)
        except OSError as error:
            raise BudgetError(
                f"{self.site.address}/{self.key} cannot be downloaded to {path.parent.parent}: "
                f"{error.strerror}. Mend: make room, or move --scratch."
            ) from None


def _copy(block: bytes, offset: int, out: memoryview) -> tuple[int, memoryview]:
    """Fill the start of `out` from the block that holds `offset`, and return what is left."""
    part = memoryview(block)[offset % BLOCK_BYTES :][: len(out)]
    out[: len(part)] = part
    return offset + len(part), out[len(part) :]
