"""The two ways to read a remote file: as a file that can seek, and by announced ranges."""

import bisect
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.io.storage.files import ByteRanges
from flowdip.io.storage.remote.blocks import BLOCK_BYTES
from flowdip.io.storage.remote.file import RemoteFile
from flowdip.io.storage.remote.site import side_by_side

HELD_BYTES = 2**22
"""The most that one handle keeps of what it has fetched and not yet given out."""
_SPAN_BYTES = 2**20
_GAP_BYTES = 2**15
"""Ranges that lie closer than this are fetched in one request, with what is between them."""
_LARGE_READ_BYTES = 2**17


class SeekableFile(io.RawIOBase):
    """Small reads go through the block cache, and look further ahead while they stay in order."""

    def __init__(self, file: RemoteFile) -> None:
        self._file, self._size = file, file.version.size
        self._position = self._in_order = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("it points to a place before its start")
        if position != self._position:
            self._position, self._in_order = position, 0
        return position

    def readall(self) -> bytes:
        return self.read(max(self._size - self._position, 0)) or b""

    def readinto(self, buffer: Any) -> int:
        out = memoryview(buffer).cast("B")[: max(self._size - self._position, 0)]
        if len(out) >= _LARGE_READ_BYTES:
            self._file.fetch(self._position, out)
        else:
            self._file.fetch_in_blocks(self._position, out, min(self._in_order, _SPAN_BYTES))
        self._position += len(out)
        self._in_order += len(out)
        return len(out)


@dataclass
class _Span:
    """Announced ranges that one request can fetch."""

    start: int
    stop: int
    unread: int
    data: bytearray | None = None

    def __len__(self) -> int:
        return self.stop - self.start


class MergedRanges(ByteRanges):
    """No span is fetched twice. What there is no room to keep is fetched as it is read."""

    def __init__(self, file: RemoteFile) -> None:
        self._file = file
        self._spans: list[_Span] = []

    def __exit__(self, *exception: object) -> None:
        self._spans = []

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:
        size, spans = self._file.version.size, list[_Span]()
        for offset, count in sorted({(int(offset), int(count)) for offset, count in ranges}):
            stop, last = offset + count, spans[-1] if spans else None
            if not 0 < count <= _SPAN_BYTES or stop > size or (last and offset < last.stop):
                continue
            if last and offset - last.stop <= _GAP_BYTES and stop - last.start <= _SPAN_BYTES:
                last.stop, last.unread = stop, last.unread + count
            else:
                spans.append(_Span(offset, stop, count))
        self._spans = spans

    def read_into(self, offset: int, *arrays: Array) -> None:
        offset, count = int(offset), sum(array.nbytes for array in arrays)
        if count and offset + count > self._file.version.size:
            raise EOFError(f"it ends before byte {offset + count:,}, so it is cut short")
        views = [array.view(np.uint8).data.cast("B") for array in arrays if array.size]
        if len(views) > 1 and count <= _SPAN_BYTES:
            self._fill(offset, data := memoryview(bytearray(count)))
            for view in views:
                view[:], data = data[: len(view)], data[len(view) :]
            return
        for view in views:
            self._fill(offset, view)
            offset += len(view)

    def _fill(self, offset: int, out: memoryview) -> None:
        while out:
            index = bisect.bisect_right(self._spans, offset, key=lambda span: span.stop)
            span = self._spans[index] if index < len(self._spans) else None
            if span and span.start <= offset:
                part = out[: span.stop - offset]
                self._fill_from(index, offset, part)
            else:
                part = out[: span.start - offset] if span else out
                is_small = len(part) < BLOCK_BYTES // 4
                (self._file.fetch_in_blocks if is_small else self._file.fetch)(offset, part)
            offset, out = offset + len(part), out[len(part) :]

    def _fill_from(self, index: int, offset: int, out: memoryview) -> None:
        span = self._spans[index]
        if span.data is None:
            self._fetch_spans(index)
        if span.data is None:
            self._file.fetch(offset, out)
        else:
            out[:] = memoryview(span.data)[offset - span.start :][: len(out)]
        span.unread -= len(out)
        if span.unread <= 0:
            del self._spans[index]

    def _fetch_spans(self, first: int) -> None:
        """Fetch this span and as many of the next as there is room for, side by side."""
        room = HELD_BYTES - sum(len(span) for span in self._spans if span.data is not None)
        batch = []
        for span in (span for span in self._spans[first:] if span.data is None):
            if (room := room - len(span)) < 0:
                break
            batch.append(span)
        side_by_side(self._fetch_span, batch)

    def _fetch_span(self, span: _Span) -> None:
        self._file.fetch(span.start, memoryview(data := bytearray(len(span))))
        span.data = data
