"""The passes over the image that the adaptive methods start from."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from flowdip import JIT, Array, Image, Reduce, Site, Value
from flowdip.toolkit import HiddenColors, convert

from .grid import Grid, entry_type
from .tally import Tally

T = TypeVar("T")


class Census(NamedTuple, Generic[T]):
    grid: Grid
    layers: list[T]
    """The opaque pixels without their alpha and then, if there is alpha, the translucent ones."""
    has_clear: bool
    """Whether any pixel is fully transparent."""


Pending = Census[list[Tally]]
"""With tallies that are yet to be joined."""


def finite_pixels(image: Array, given: Image) -> Array:
    """The pixels without an infinity as (channel, pixel), in the dtype of a palette's entries."""
    pixels = image.reshape(len(image), -1)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        pixels = pixels.compress(np.isfinite(pixels).all(axis=0), axis=1)
    return convert(pixels, entry_type(given).dtype)


def grid_for(image: Image, extremes: Array | None) -> Grid:
    entries = entry_type(image)
    grid = Grid.exact(entries) if extremes is None else Grid.spanning(entries, *extremes.tolist())
    assert grid, "an image without an exact grid comes with its extremes"
    return grid


class TakeCensus(Reduce):
    """A census in which each layer has at most `room` cells."""

    room: int

    def infer(self, image: Image, extremes: Value | None = None) -> Value:
        return Value(shape=None, most_bytes=self._tally_bytes(image, 1 + image.has_alpha))

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def summary_bytes(self, at: Site) -> int:
        # Up to twice the room waits to be joined, and joining takes as much again.
        image = at.types["image"]
        return self._tally_bytes(image, 2 + 2 * image.has_alpha) + self._tally_bytes(image, 1) * 2

    def workspace(self, at: Site, area: int) -> int:
        return area * (64 + 32 * len(at.types["image"].channels)) + 2**21

    def _tally_bytes(self, image: Image, rooms: int) -> int:
        return (
            min(rooms * self.room, image.bounds.area * image.planes.count)
            * 8
            * (2 + len(image.channels))
        )

    def summarize(self, at: Site, image: Array, extremes: Array | None = None) -> Pending:
        given = at.types["image"]
        grid, pixels = grid_for(given, extremes), finite_pixels(image, given)
        layers, has_clear = [pixels], False
        if given.has_alpha:
            is_clear, is_opaque = pixels[-1] <= 0, pixels[-1] >= given.white
            translucent = pixels.compress(~(is_clear | is_opaque), axis=1)
            layers = [pixels[:-1].compress(is_opaque, axis=1), translucent]
            has_clear = bool(is_clear.any())
        tallies = [self._bounded([Tally.of(grid.codes(layer), grid.bits)]) for layer in layers]
        return Census(grid, tallies, has_clear)

    def merge(self, total: Pending, part: Pending) -> Pending:
        layers = [self._bounded(a + b) for a, b in zip(total.layers, part.layers, strict=True)]
        return Census(total.grid, layers, total.has_clear or part.has_clear)

    def finish(self, at: Site, total: Pending) -> Census[Tally]:
        grid, layers, has_clear = total
        return Census(grid, [Tally.joined(parts, self.room) for parts in layers], has_clear)

    def _bounded(self, parts: list[Tally]) -> list[Tally]:
        """Joining only now and then keeps the time linear in the pixels."""
        is_due = sum(map(len, parts)) > 2 * self.room or len(parts) > 256
        return [Tally.joined(parts, self.room)] if is_due else parts


class FewColors(Reduce):
    """The distinct colors as rows, exactly, or None if there are more than `most`."""

    most: int

    def infer(self, image: Image) -> Value:
        return Value(shape=None, most_bytes=self.most * image.pixel_bytes)

    def hidden_colors(self) -> HiddenColors:
        return "kept"  # An image that fits its palette loses nothing, not even these.

    def workspace(self, at: Site, area: int) -> int:
        return area * (32 + 4 * int(at.types["image"].pixel_bytes))

    def summarize(self, at: Site, image: Array) -> Array | None:
        # Adding zero turns -0.0 into 0.0, which it equals.
        pixels = finite_pixels(image, at.types["image"]) + 0
        # A sample is enough to rule out a photograph.
        sample = self._distinct(pixels[:, :: pixels.shape[1] // (8 * self.most) + 1])
        return None if sample is None else self._distinct(pixels)

    def merge(self, total: Array | None, part: Array | None) -> Array | None:
        if total is None or part is None:
            return None
        return self._distinct(np.concatenate([total, part]).T)

    def _distinct(self, pixels: Array) -> Array | None:
        pixels = _without_repeats(pixels)
        pixels = _without_repeats(pixels[:, np.lexsort(pixels)])
        return pixels.T if pixels.shape[1] <= self.most else None


def _without_repeats(pixels: Array) -> Array:
    is_new = np.ones(pixels.shape[1], bool)
    is_new[1:] = (pixels[:, 1:] != pixels[:, :-1]).any(axis=0)
    return pixels.compress(is_new, axis=1)
