"""Writing a TIFF file's header and its directories of tags, after its pixels are in place."""

import struct
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from flowdip.graph.numbers import Array

_ASCII, _RATIONAL, _UNDEFINED = 2, 5, 7
_TYPES = {"uint16": 3, "uint32": 4, "float64": 12, "uint64": 16}


class Table(NamedTuple):
    """Offsets or lengths, which come in batches since there may be too many to hold."""

    length: int
    batches: Iterable[Array]


class Directories:
    """Appends to a file. A tag's value is text, bytes, a Table, or one or more numbers."""

    def __init__(self, file: BinaryIO, is_big: bool) -> None:
        self.file, self.is_big = file, is_big
        self.word = np.dtype("<u8" if is_big else "<u4")
        file.seek(0)
        file.write(b"II+\0\x08\0\0\0" if is_big else b"II*\0")
        self._link = file.tell()

    def add(self, tags: Mapping[int, Any], *, chained: bool = True) -> int:
        """Write a directory and give its offset. One that is not chained is for a SubIFDs tag."""
        entries = [self._entry(code, tags[code]) for code in sorted(tags)]
        offset = self._end()
        self.file.write(struct.pack("<Q" if self.is_big else "<H", len(entries)))
        self.file.write(b"".join(entries))
        link = self.file.tell()
        self.file.write(self._word(0))
        if chained:
            self.file.seek(self._link)
            self.file.write(self._word(offset))
            self._link = link
        return offset

    def _entry(self, code: int, value: Any) -> bytes:
        kind, count, size, parts = self._encoded(value)
        if size <= self.word.itemsize:
            field = b"".join(parts).ljust(self.word.itemsize, b"\0")
        else:
            field = self._word(self._end())
            self.file.writelines(parts)
        return struct.pack("<HH", code, kind) + self._word(count) + field

    def _encoded(self, value: Any) -> tuple[int, int, int, Iterable[bytes]]:
        """A value's type, count, size and bytes."""
        if isinstance(value, Table):
            parts = (batch.astype(self.word).tobytes() for batch in value.batches)
            return _TYPES[self.word.name], value.length, value.length * self.word.itemsize, parts
        if isinstance(value, str | bytes):
            data = value.encode("latin-1") + b"\0" if isinstance(value, str) else value
            return _ASCII if isinstance(value, str) else _UNDEFINED, len(data), len(data), [data]
        numbers = np.ravel(value)
        if isinstance(numbers[0], Fraction):
            data = np.array([each.as_integer_ratio() for each in numbers], "<u4").tobytes()
            return _RATIONAL, len(numbers), len(data), [data]
        if numbers.dtype.kind == "i":
            numbers = numbers.astype("<u2" if numbers.max() < 2**16 else "<u4")
        return _TYPES[numbers.dtype.name], len(numbers), numbers.nbytes, [numbers.tobytes()]

    def _word(self, number: int) -> bytes:
        return number.to_bytes(self.word.itemsize, "little")

    def _end(self) -> int:
        """Go to the end of the file, and on to an even offset."""
        self.file.write(b"\0" * (self.file.seek(0, 2) % 2))
        return self.file.tell()
