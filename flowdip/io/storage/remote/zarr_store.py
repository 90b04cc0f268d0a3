"""A Zarr store behind a URL, read with the same retries, query and errors as any other file."""

import asyncio
import posixpath
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from flowdip.io.storage.locating import ZARR_METADATA
from flowdip.io.storage.remote.failures import RequestFailed
from flowdip.io.storage.remote.file import Absence
from flowdip.io.storage.remote.handles import MergedRanges
from flowdip.io.storage.remote.url import Url


class UrlStore(Store):
    supports_writes = False
    supports_deletes = False

    def __init__(self, url: Url) -> None:
        super().__init__(read_only=True)
        self.url = url

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UrlStore) and other.url == self.url

    def __repr__(self) -> str:
        return str(self.url)

    @property
    def supports_listing(self) -> bool:
        return self.url.site.can_list

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(_read, self.url / key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self.url / key).is_file)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        def keys(key: str) -> Iterable[str]:
            found = (each.key for each in self.url.site.files_under(key))
            return [each.removeprefix(posixpath.join(self.url.key, "")) for each in found]

        return self._listing(prefix, keys)

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self._listing(prefix, self.url.site.names_in)

    async def _listing(
        self, prefix: str, names: Callable[[str], Iterable[str]]
    ) -> AsyncIterator[str]:
        folder = self.url / prefix
        try:
            found = await asyncio.to_thread(names, folder.key)
        except RequestFailed as failure:
            raise folder.site.unreadable(folder.key, failure, noted=False) from None
        for name in found:
            yield name


def _read(url: Url, part: ByteRequest | None) -> Any:
    """Zarr fills in for a chunk that is missing, so only a 404 may count as that."""
    if url.name in ZARR_METADATA:
        return url.read_bytes() if url.is_file() else None
    if part is not None:
        return None if _is_missing(url) else _part_of_shard(url, part)
    try:
        return url.site.ask(lambda: b"".join(url.site.get(url.key).pieces))
    except RequestFailed as failure:
        if failure.status == 404:
            return None
        raise url.site.unreadable(url.key, failure) from None


def _is_missing(url: Url) -> bool:
    return isinstance(found := url.file.look(), Absence) and found.status == 404


def _part_of_shard(url: Url, part: ByteRequest) -> bytearray:
    size = url.size()
    if isinstance(part, RangeByteRequest):
        return MergedRanges(url.file).read(part.start, part.end - part.start)
    start = part.offset if isinstance(part, OffsetByteRequest) else max(size - part.suffix, 0)
    with url.open() as file:  # The index is asked for again with each chunk, so it is cached.
        file.seek(start)
        return bytearray(file.read())
