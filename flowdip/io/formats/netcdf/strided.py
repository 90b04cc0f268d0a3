"""An uncompressed array of any number of axes, at a known place in a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flowdip.graph.numbers import Array, DType
from flowdip.io.storage.location import Location

_BATCH_BYTES = 2**20
_GAP_BYTES = 2**13
"""Reading this much that is not wanted costs about what another read does."""


@dataclass(frozen=True)
class StridedArray:
    location: Location
    offset: int
    shape: tuple[int, ...]
    stored_dtype: DType
    record_bytes: int | None = None
    """The distance between the items of the first axis, if other arrays lie between them."""

    @property
    def dtype(self) -> DType:
        return self.stored_dtype.newbyteorder("=")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def strides(self) -> tuple[int, ...]:
        dense = [self.dtype.itemsize * math.prod(self.shape[at + 1 :]) for at in range(self.ndim)]
        return (self.record_bytes, *dense[1:]) if self.record_bytes else tuple(dense)

    @property
    def end(self) -> int:
        """The offset after its last byte."""
        return self.offset + self._span(self.shape) if all(self.shape) else 0

    def __getitem__(self, slices: tuple[slice, ...]) -> Array:
        wanted = [range(length)[each] for length, each in zip(self.shape, slices, strict=True)]
        result, strides = np.empty([len(each) for each in wanted], self.dtype), self.strides
        if not result.size:
            return result
        if any(each.step != 1 for each in wanted):
            hull = self[tuple(slice(min(each), max(each) + 1) for each in wanted)]
            return hull[tuple(slice(None, None, each.step) for each in wanted)]
        start = self.offset + sum(r.start * step for r, step in zip(wanted, strides, strict=True))
        pieces = list(self._pieces(start, result))
        with self.location.ranges() as file:
            file.expect((offset, span) for offset, span, _ in pieces)
            for offset, span, part in pieces:
                data = file.read(offset, span)
                part[...] = np.ndarray(part.shape, self.stored_dtype, data, strides=strides)
        return result

    def _span(self, shape: tuple[int, ...]) -> int:
        steps = zip(shape, self.strides, strict=True)
        return sum((length - 1) * stride for length, stride in steps) + self.dtype.itemsize

    def _pieces(self, offset: int, part: Array) -> Iterator[tuple[int, int, Array]]:
        """The offset and length of each read, with the part of the result that it fills."""
        span = self._span(part.shape)
        axis = next((at for at, length in enumerate(part.shape) if length > 1), None)
        if axis is None:
            yield offset, span, part
            return
        length, stride = part.shape[axis], self.strides[axis]
        is_sparse = length * stride - span > _GAP_BYTES
        if span <= _BATCH_BYTES and not is_sparse:
            yield offset, span, part
            return
        count = 1 if is_sparse else max(_BATCH_BYTES // stride, 1)
        for at in range(0, length, count):
            within = (slice(None),) * axis + (slice(at, at + count),)
            yield from self._pieces(offset + at * stride, part[within])
