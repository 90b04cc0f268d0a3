"""The header of classic NetCDF, in its three versions.

SciPy reads these files only whole or through a memory map, and neither stays within a budget.
"""

import math
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import DType
from flowdip.io.formats.common.variables import Stored
from flowdip.io.formats.netcdf.strided import StridedArray
from flowdip.io.storage.location import Location

UNWRITTEN = {"unwritten": 9.969209968386869e36}
"""The encoding of floats: what the netCDF library leaves where nothing was written."""

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))

T = TypeVar("T")


class _Entry(NamedTuple):
    name: str
    dims: list[int]
    attrs: dict[str, Any]
    dtype: DType
    offset: int


def read_header(location: Location) -> tuple[dict[str, Stored], dict[str, Any]]:
    """The file's variables, and its own attributes."""
    with location.open() as file:
        header = _Header(file, location.size())
        records = header.count()
        dims = header.listed(lambda: (header.name(), header.count()))
        shared = header.attributes()
        entries = header.listed(header.entry)
    # The variables along the axis that can grow, whose length is given as 0, take turns.
    growing = [each for each in entries if each.dims and not dims[each.dims[0]][1]]
    shares = [e.dtype.itemsize * math.prod(dims[at][1] for at in e.dims[1:]) for e in growing]
    record_bytes = sum(shares) if len(shares) == 1 else sum(map(_padded, shares))
    if growing and records == 2 ** (8 * header.count_bytes) - 1:  # It was written as a stream.
        records = (location.size() - growing[0].offset) // record_bytes
    arrays = {}
    for each in entries:
        names, shape = ([dims[at][part] or records for at in each.dims] for part in (0, 1))
        stride = record_bytes if any(each is other for other in growing) else None
        array = StridedArray(location, each.offset, tuple(map(int, shape)), each.dtype, stride)
        encoding = UNWRITTEN if each.dtype.kind == "f" else {}
        arrays[each.name] = Stored(each.name, array, tuple(names), each.attrs, None, encoding)
    return arrays, shared


def _padded(count: int) -> int:
    return count + -count % 4


class _Header:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self.file, self.size = file, size
        version = file.read(4)[3]
        self.count_bytes, self.offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]

    def take(self, count: int) -> bytes:
        if self.file.tell() + count > self.size:
            raise InputError("it ends within its header, so it is cut short or damaged")
        return self.file.read(_padded(count))[:count]

    def count(self) -> int:
        return int.from_bytes(self.take(self.count_bytes))

    def name(self) -> str:
        return self.take(self.count()).decode(errors="replace")

    def dtype(self) -> DType:
        if (code := int.from_bytes(self.take(4))) not in _TYPES:
            raise InputError(f"its header has the unknown type {code}, so it is damaged")
        return np.dtype(f">{_TYPES[code]}")

    def listed(self, item: Callable[[], T]) -> list[T]:
        self.take(4)  # What kind of list it is, which its place tells too.
        return [item() for _ in range(self.count())]

    def attributes(self) -> dict[str, Any]:
        return dict(self.listed(lambda: (self.name(), self._value())))

    def entry(self) -> _Entry:
        name, dims = self.name(), [self.count() for _ in range(self.count())]
        attrs, dtype = self.attributes(), self.dtype()
        self.count()  # Its size, which overflows in large files.
        return _Entry(name, dims, attrs, dtype, int.from_bytes(self.take(self.offset_bytes)))

    def _value(self) -> Any:
        dtype = self.dtype()
        data = self.take(self.count() * dtype.itemsize)
        if dtype.kind == "S":
            return data.rstrip(b"\0").decode(errors="replace")
        values = np.frombuffer(data, dtype).astype(dtype.newbyteorder("="))
        return values[0] if len(values) == 1 else values
