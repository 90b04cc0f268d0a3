"""Palettes that are made to suit an image."""

from typing import Literal

import numpy as np
from pydantic import InstanceOf

from flowdip import JIT, Array, Composite, Derive, Image, Palette, Port, Reduce, Site, Value
from flowdip.toolkit import convert

from ..intensity.summaries import Extremes
from . import cube
from .counting import Census, FewColors, TakeCensus, finite_pixels
from .grid import Grid, entry_type
from .kmeans import kmeans
from .median_cut import ListedBox, Split, median_cut
from .octree import octree
from .search import TABLE_WORKSPACE, table_bytes
from .tally import Tally, distinct

Method = Literal["kmeans", "median_cut", "octree", "popularity"]

_ROOM = 2**17
"""The cells of a tally. They hold any 16-bit channel, and all that an octree has use for."""
_SMALL_IMAGE = 2**19
"""Up to so many pixels, a list of every color is cheaper than the cube."""


class AdaptivePalette(Composite):
    colors: int
    method: Method
    split: Split

    def build(self, image: Port[Image]) -> Port[Palette]:
        entries, room = entry_type(image.type), _ROOM
        settings = dict(self) | {"of": Palette(colors=self.colors, image=entries)}
        area, is_exact = image.type.pixels_together, Grid.exact(entries) is not None
        is_true_color = entries.dtype == np.uint8 and len(entries.channels) == 3
        if is_true_color and not entries.has_alpha and self.method in ("median_cut", "popularity"):
            if area <= _SMALL_IMAGE:
                room = _SMALL_IMAGE
            elif area <= cube.MOST_CUBE_PIXELS:
                return image >> _FromCube(**settings)
        extremes = {} if is_exact else {"extremes": image >> Extremes()}
        values = {"census": TakeCensus(room=room)(image, **extremes)}
        if entries.has_alpha or not is_exact:
            values["few"] = image >> FewColors(most=self.colors)
        return _FromCensus(**settings)(**values)


class _FromCube(Reduce):
    colors: int
    method: Method
    split: Split
    of: InstanceOf[Palette]

    def infer(self, image: Image) -> Palette:
        return self.of

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def summary_bytes(self, at: Site) -> int:
        return cube.CUBE_BYTES + 2**22

    def workspace(self, at: Site, area: int) -> int:
        return 80 * area

    def summarize(self, at: Site, image: Array) -> cube.Counts:
        colors, places = distinct(finite_pixels(image, at.types["image"]), 8)
        return colors, np.bincount(places)

    def merge(self, total: cube.Counts, part: cube.Counts) -> cube.Counts:
        return cube.added(total, part)

    def finish(self, at: Site, total: cube.Counts) -> Array:
        counts = cube.as_cube(total)
        if self.method == "popularity" or not counts.any():
            return _finished(cube.most_frequent(counts, self.colors), self.of)
        whole = cube.CubeBox(counts.reshape(256, 256, 256), np.zeros(3, int))
        return _finished(median_cut(whole, self.colors, self.split), self.of)


class _FromCensus(Derive):
    colors: int
    method: Method
    split: Split
    of: InstanceOf[Palette]

    def infer(self, census: Value, few: Value | None = None) -> Palette:
        return self.of

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        return 5 * int(at.types["census"].nbytes) + 3 * table_bytes(self.colors) + TABLE_WORKSPACE

    def compute(self, at: Site, census: Census[Tally], few: Array | None = None) -> Array:
        if few is not None:
            return _finished(few, self.of)
        image = self.of.image
        channels = len(image.channels)
        rows = [np.zeros((int(census.has_clear and self.colors > 1), channels))]
        shares = _shares(census.layers, self.colors - len(rows[0]))
        for layer, colors in zip(census.layers, shares, strict=True):
            if colors:
                found = census.grid.values(self._choose(layer, colors))
                alpha = (0, channels - len(layer.sums))
                rows.append(np.pad(found, ((0, 0), alpha), constant_values=image.white))
        return _finished(np.concatenate(rows), self.of)

    def _choose(self, tally: Tally, colors: int) -> Array:
        if len(tally) <= colors:
            return tally.means.T
        match self.method:
            case "kmeans":
                return kmeans(tally, colors)
            case "median_cut":
                return median_cut(ListedBox(tally.means, tally.counts), colors, self.split)
            case "octree":
                return octree(tally, colors)
            case "popularity":
                means = tally.means
                return means.T[np.lexsort([*means[::-1], -tally.counts])[:colors]]


def _shares(layers: list[Tally], colors: int) -> list[int]:
    """The entries for each layer: by the root of its pixels, at least one, and none to spare."""
    if len(layers) == 1 or not all(layers):
        return [colors if layer else 0 for layer in layers]
    opaque, translucent = (float(layer.counts.sum()) ** 0.5 for layer in layers)
    fair = round(colors * translucent / (opaque + translucent))
    second = min(max(fair, 1, colors - len(layers[0])), len(layers[1]), colors - 1)
    return [colors - second, second]


def _finished(rows: Array, palette: Palette) -> Array:
    """In the palette's dtype, each once, from dark to light. An image of holes gets one entry."""
    entries = np.unique(convert(rows, palette.image.dtype), axis=0)
    if not len(entries):
        return np.zeros((1, len(palette.image.channels)), palette.image.dtype)
    return entries[np.argsort(entries.sum(axis=1, dtype=float), kind="stable")]
