"""Writing a TIFF file's header and its directories of tags."""

import functools
import struct
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from flowdip.graph.geometry import round_up
from flowdip.graph.numbers import Array

Tags = Mapping[int, Any]
"""Values by the tag's code. Each is text, bytes, a Table, or one or more numbers."""

CLASSIC_LIMIT = 2**32
"""A longer file must be BigTIFF."""

_ASCII, _RATIONAL, _UNDEFINED = 2, 5, 7
_TYPES = {"uint8": 1, "uint16": 3, "uint32": 4, "float64": 12, "uint64": 16}
_BIG_WORD = np.dtype("<u8")


class Table(NamedTuple):
    """Offsets or lengths, which come in batches since there may be too many to hold."""

    length: int
    batches: Iterable[Array]


class _Value(NamedTuple):
    kind: int
    length: int
    nbytes: int
    parts: Iterable[bytes]


def room(tags: Tags, *, with_tables: bool = True) -> int:
    """The most bytes that a directory and its values take."""
    values = (each for each in tags.values() if with_tables or not isinstance(each, Table))
    return 16 + 20 * len(tags) + sum(round_up(_encoded(v, _BIG_WORD).nbytes, 2) for v in values)


class Directories:
    """Writes one directory after another, each followed by its values."""

    def __init__(self, file: BinaryIO, *, is_big: bool) -> None:
        self.file, self.is_big = file, is_big
        self.word = _BIG_WORD if is_big else np.dtype("<u4")
        self._link = self._put(0, [b"II+\0\x08\0\0\0" if is_big else b"II*\0"])
        self.at = self._link + self.word.itemsize
        """Where the next one goes."""
        self.tables_at: int | None = None
        """Where the next Table goes, if they are not to stand between the directories."""

    def add_bytes(self, data: bytes) -> None:
        self.at = self._put(self.at, [data])

    def add(self, tags: Tags, *, chained: bool = True) -> int:
        """Write a directory and give its offset. One that is not chained is for a SubIFDs tag."""
        offset = round_up(self.at, 2)
        count = struct.pack("<Q" if self.is_big else "<H", len(tags))
        link = offset + len(count) + len(tags) * (4 + 2 * self.word.itemsize)
        self.at = link + self.word.itemsize
        entries = [self._entry(code, tags[code]) for code in sorted(tags)]
        self._put(offset, [count, *entries, self._word(0)])
        if chained:
            self._put(self._link, [self._word(offset)])
            self._link = link
        return offset

    def _entry(self, code: int, value: Any) -> bytes:
        kind, length, nbytes, parts = _encoded(value, self.word)
        if nbytes <= self.word.itemsize:
            field = b"".join(parts).ljust(self.word.itemsize, b"\0")
        elif self.tables_at and isinstance(value, Table):
            field, self.tables_at = self._word(self.tables_at), self._put(self.tables_at, parts)
        else:
            field, self.at = self._word(self.at), self._put(self.at, parts)
        return struct.pack("<HH", code, kind) + self._word(length) + field

    def _word(self, number: int) -> bytes:
        return number.to_bytes(self.word.itemsize, "little")

    def _put(self, offset: int, parts: Iterable[bytes]) -> int:
        """Write at an offset, and give the next free one, which TIFF wants to be even."""
        self.file.seek(offset)
        self.file.writelines(parts)
        return round_up(self.file.tell(), 2)


def _encoded(value: Any, word: np.dtype[Any]) -> _Value:
    if isinstance(value, Table):
        parts = (batch.astype(word).tobytes() for batch in value.batches)
        return _Value(
            _TYPES[f"uint{8 * word.itemsize}"], value.length, value.length * word.itemsize, parts
        )
    if isinstance(value, str | bytes):
        data = value.encode("latin-1") + b"\0" if isinstance(value, str) else value
        kind = _ASCII if isinstance(value, str) else _UNDEFINED
        return _Value(kind, len(data), len(data), [data])
    if isinstance(value, int) or (isinstance(value, list) and isinstance(value[0], int)):
        return _integers(*value) if isinstance(value, list) else _integers(value)
    return _numbers(value)


@functools.lru_cache(maxsize=64)
def _integers(*numbers: int) -> _Value:
    """Most tags are the same on each page."""
    return _numbers(numbers)


def _numbers(value: Any) -> _Value:
    numbers = np.ravel(value)
    if isinstance(numbers[0], Fraction):
        data = np.array([each.as_integer_ratio() for each in numbers], "<u4").tobytes()
        return _Value(_RATIONAL, len(numbers), len(data), [data])
    if numbers.dtype.kind == "i":
        numbers = numbers.astype("<u2" if numbers.max() < 2**16 else "<u4")
    return _Value(_TYPES[numbers.dtype.name], len(numbers), numbers.nbytes, [numbers.tobytes()])
