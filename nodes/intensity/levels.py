"""Values as 16-bit levels or fewer, so that they can be counted and looked up in a table."""

import numpy as np

from flowdip import Array, Image, Mismatch, Point, Site, Value, as_float

_EXACT_IN_SINGLE = 2**24
"""OpenCV gives its counts as float32."""


def is_shallow(image: Image) -> bool:
    """Whether every level of the dtype can have an entry of its own."""
    return image.dtype.kind in "biu" and image.dtype.itemsize <= 2


def levels_of(image: Image) -> range:
    """All the values of a shallow dtype."""
    if image.dtype.kind == "b":
        return range(2)
    return range(np.iinfo(image.dtype).min, np.iinfo(image.dtype).max + 1)


def indices_of(plane: Array) -> Array:
    """Where each value of a shallow dtype is among all its levels."""
    if plane.dtype.kind == "i":
        return np.asarray(plane.view(f"u{plane.itemsize}") ^ (1 << 8 * plane.itemsize - 1))
    return plane.view(np.uint8) if plane.dtype.kind == "b" else plane


def nearest_level(plane: Array, ends: Array, count: int) -> Array:
    """The nearest of `count` even levels from one end to the other, from 0. NaN gets level 0."""
    low, high = ends.tolist()
    span = (high / 2 - low / 2) * 2 or 1
    fits_single = 1e-30 < span < 1e30
    positions = (as_float(plane) if fits_single else plane.astype(float)) - low
    positions *= (count - 1) / span
    positions += 0.5
    positions.clip(0, count - 1, out=positions)
    if np.isnan(positions.min(initial=0)):
        positions[np.isnan(positions)] = 0
    return np.asarray(positions.astype(np.uint16))


def count_indices(indices: Array, count: int) -> Array:
    """How often each of `count` unsigned values occurs. For bytes it imports cv2."""
    if indices.dtype == np.uint8 and 0 < indices.size <= _EXACT_IN_SINGLE:
        import cv2

        return cv2.calcHist([indices], [0], None, [count], [0, count]).ravel().astype(np.int64)
    return np.bincount(indices.ravel("K"), minlength=count)


def full_scale(image: Image) -> float:
    """The value that stands for white in all of the image's channels."""
    scales = set(image.scales or [image.white])
    if len(scales) > 1:
        raise Mismatch(
            "image",
            got=f"an image in {image.space}, whose channels have different units",
            needs="channels with one full scale",
            mend=f"give channels=[{image.colors[0]!r}], or put ColorConvert(to='rgb') before it",
        )
    return scales.pop()


class ApplyTable(Point):
    """Each pixel's entry in its channel's row of `table`, which has the result's dtype.

    The entries are for all the levels of a shallow dtype, for even levels between `ends`, or for
    the values up to each of the rising `levels`.
    """

    by_sample = True

    def infer(
        self, image: Image, table: Value, ends: Value | None = None, levels: Value | None = None
    ) -> Image:
        return image.stored_as(table.dtype)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cv2",)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def compute(
        self,
        at: Site,
        image: Array,
        table: Array,
        ends: Array | None = None,
        levels: Array | None = None,
    ) -> Array:
        result = np.empty(at.shape, table.dtype)
        for channel, (plane, row) in enumerate(zip(image, table, strict=True)):
            if levels is not None:
                indices = np.searchsorted(levels[channel], plane)
            elif ends is None:
                indices = indices_of(plane)
            else:
                indices = nearest_level(plane, ends[channel], len(row))
            look_up(indices, row, result[channel])
        return result


def look_up(indices: Array, table: Array, target: Array) -> None:
    """Fill `target` with the entries. An index past either end gets that end's. It imports cv2."""
    if indices.dtype == np.uint8 and len(table) == 256 and table.dtype in (np.uint8, np.float32):
        import cv2

        cv2.LUT(indices, table, dst=target)
    else:
        table.take(indices.astype(np.intp), out=target, mode="clip")
