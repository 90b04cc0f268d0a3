"""Counting distinct colors in bounded memory."""

from typing import Any, NamedTuple

import numpy as np

from flowdip import Array, Channelwise, Composite, Derive, Image, Port, Reduce, Site, Value
from flowdip.toolkit import Treatment

_BITMAP_BYTES = 3
"""Colors of up to this size each get a bit."""
_BATCH_BYTES = 2**23
_MOST_PASSES = 64


class CountColors(Composite, Channelwise):
    """The number of distinct colors, or of gray levels. Alpha and holes are left out.

    Colors of up to 24 bits take one pass. Deeper ones may all differ, so they are counted in sorted
    batches of 8 MB, a pass for each. Where that would take over 64 passes, the batches grow.
    """

    def treatment(self) -> Treatment:
        return "pixel"

    def build(self, image: Port[Image]) -> Port[Value]:
        given = image.type
        if given.pixel_bytes <= _BITMAP_BYTES:
            return image >> _Bitmap()
        pixels = given.pixels_together
        size = max(
            _BATCH_BYTES // _key_dtype(given.pixel_bytes).itemsize, -(-pixels // _MOST_PASSES)
        )
        batch = _Batch(size=min(size, pixels))
        progress = batch(image)
        for _ in range(size, pixels, size):
            progress = batch(image, progress)
        return progress >> _Counted()


def _key_dtype(pixel_bytes: int) -> np.dtype[Any]:
    return np.dtype("u4" if pixel_bytes <= 4 else "u8" if pixel_bytes <= 8 else f"S{pixel_bytes}")


def _keys(image: Array) -> Array:
    """The bytes of each pixel as one item that can be sorted."""
    key = _key_dtype(len(image) * image.itemsize)
    packed = np.zeros((*image.shape[1:], key.itemsize // image.itemsize), image.dtype)
    for channel, plane in enumerate(image):
        packed[..., channel] = plane + 0 if image.dtype.kind == "f" else plane  # -0.0 is 0.0.
    return packed.reshape(-1).view(key.newbyteorder("<"))


def _distinct(keys: Array) -> Array:
    """It sorts `keys` in place."""
    keys.sort()
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return keys[is_new]


class _Bitmap(Reduce):
    def infer(self, image: Image) -> Value:
        return Value(dtype=np.dtype(np.int64))

    def summary_bytes(self, at: Site) -> int:
        return int(256 ** at.types["image"].pixel_bytes // 8)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area + 2 * self.summary_bytes(at)

    def summarize(self, at: Site, image: Array) -> Array:
        keys, bits = _distinct(_keys(image)), np.zeros(self.summary_bytes(at), np.uint8)
        np.add.at(bits, keys >> 3, (1 << (keys & 7)).astype(np.uint8))
        return bits

    def merge(self, total: Array, part: Array) -> Array:
        total |= part
        return total

    def finish(self, at: Site, total: Array) -> int:
        return int(np.bitwise_count(total).sum())


class _Progress(NamedTuple):
    counted: int
    last: Any
    """The highest key that has been counted, or None when all have been."""


class _Batch(Reduce):
    """Counts the lowest `size` keys that have not been counted. A summary is a list of arrays."""

    size: int

    def infer(self, image: Image, before: Value | None = None) -> Value:
        return Value(shape=None, most_bytes=256)

    def summary_bytes(self, at: Site) -> int:
        return 2 * self.size * _key_dtype(at.types["image"].pixel_bytes).itemsize

    def workspace(self, at: Site, area: int) -> int:
        # Merging two summaries joins them, and then copies what is distinct.
        key_bytes = _key_dtype(at.types["image"].pixel_bytes).itemsize
        return 4 * area * key_bytes + 6 * self.summary_bytes(at)

    def summarize(self, at: Site, image: Array, before: _Progress | None = None) -> Any:
        if before and before.last is None:
            return before.counted, []
        keys = _keys(image)
        if before:
            return before.counted, [_distinct(keys[keys > before.last])]
        return 0, [_distinct(keys)]

    def merge(self, total: Any, part: Any) -> Any:
        pieces = total[1] + part[1]
        if pieces and len(pieces[0]) == self.size:
            # The batch is full, so only lower keys can still get into it.
            pieces = total[1] + [keys[keys <= pieces[0][-1]] for keys in part[1]]
        if sum(map(len, pieces)) > 2 * self.size:
            pieces = [self._lowest(pieces)]
        return total[0], pieces

    def finish(self, at: Site, total: Any) -> _Progress:
        counted, pieces = total
        keys = self._lowest(pieces) if pieces else np.empty(0)
        return _Progress(counted + len(keys), keys[-1] if len(keys) == self.size else None)

    def _lowest(self, pieces: list[Array]) -> Array:
        return _distinct(np.concatenate(pieces))[: self.size].copy()


class _Counted(Derive):
    def infer(self, progress: Value) -> Value:
        return Value(dtype=np.dtype(np.int64))

    def compute(self, at: Site, progress: _Progress) -> int:
        return progress.counted
