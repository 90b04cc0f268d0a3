"""From pixels to the indices of their entries, with or without dither."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from flowdip import JIT, Array, Derive, Image, Node, Palette, Point, Scan, Site, Value
from flowdip.toolkit import HiddenColors, Treatment

from .lattices import lattice_levels
from .search import TABLE_WORKSPACE, Table, table_bytes
from .tally import distinct, unpack


@dataclass(frozen=True)
class Matcher:
    """All that is worked out once for a palette."""

    factors: list[tuple[slice, Table]]
    """Channels, and their table. A lattice has one for each channel; other palettes have one."""
    alphas: Array | None
    pinned: list[tuple[float, Array, Table]]
    """For no alpha and for full alpha, where the palette has such entries: which, and a table."""

    @classmethod
    def of(cls, palette: Array, image: Image) -> Self:
        factors = [(slice(None), palette)]
        if levels := lattice_levels(palette):
            factors = [(slice(at, at + 1), each[:, None]) for at, each in enumerate(levels)]
        alphas = palette[:, -1].clip(0, image.white) if image.has_alpha else None
        pinned = [
            (alpha, which, Table.of(palette[which]))
            for alpha in ((0, image.white) if image.has_alpha else ())
            if len(which := np.flatnonzero(alphas == alpha))
        ]
        return cls([(channels, Table.of(part)) for channels, part in factors], alphas, pinned)

    def points(self, image: Array) -> Array:
        """Pixels to search for. Holes and hidden colors are NaN, so that they spread no error."""
        points = image.astype(np.float64, order="C").reshape(len(image), -1)
        if image.dtype.kind == "f" and not np.isfinite(points).all():
            for channels, table in self.factors:
                for values, low, high in zip(points[channels], table.low, table.high, strict=True):
                    np.nan_to_num(values, copy=False, nan=np.nan, neginf=low, posinf=high)
            points[:, np.isnan(points).any(axis=0)] = np.nan
        if self.alphas is not None:
            # Without a transparent entry they come to show, and then it is as black.
            points[:, points[-1] <= 0] = np.nan if (self.alphas == 0).any() else 0
        return points

    def indices(self, at: Site, image: Array, found: Iterable[Array]) -> Array:
        """What was found in each factor, as indices that keep pixels opaque or transparent."""
        indices = np.zeros(image[0].size, np.int32)
        for (_, table), digits in zip(self.factors, found, strict=True):
            indices *= len(table.entries)
            indices += digits
        for alpha, which, table in self.pinned:
            assert self.alphas is not None
            pixels = image.reshape(len(image), -1)
            strays = pixels[-1] <= 0
            if alpha:
                strays = (pixels[-1] >= alpha) & (self.alphas[indices] != alpha)
            indices[strays] = which[table.nearest(pixels[:, strays].astype(float, order="C"))]
        return indices.astype(at.result.dtype).reshape(1, *image.shape[1:])


class PrepareMatcher(Derive):
    def infer(self, palette: Palette) -> Value:
        return Value(shape=None, most_bytes=2 * self._table_bytes(palette))

    def workspace(self, at: Site, area: int) -> int:
        palette = at.types["palette"]
        return 2 * self._table_bytes(palette) + 128 * int(palette.colors) + TABLE_WORKSPACE

    def compute(self, at: Site, palette: Array) -> Matcher:
        return Matcher.of(palette, at.types["palette"].image)

    def _table_bytes(self, palette: Palette) -> int:
        return table_bytes(min(palette.colors, 4096))  # Only a lattice is larger.


class _Indices(Node):
    colors: int
    has_alpha: bool
    """Whether the palette has. The matcher then sees to the fully transparent pixels."""

    def infer(self, image: Image, matcher: Value) -> Image:
        indices = image.stored_as(np.uint8 if self.colors <= 256 else np.uint16)
        gray = indices.in_space("gray", ("Y",))
        return gray.but(white=max(self.colors - 1, 1), nodata=None, holes="none")

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "kept" if self.has_alpha else "holes"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        return area * (48 + 32 * len(at.types["image"].channels)) + 2**19


class Nearest(_Indices, Point):
    def compute(self, at: Site, image: Array, matcher: Matcher) -> Array:
        if image.dtype != np.uint8:
            return self._search(at, image, matcher)
        # Most 8-bit pixels repeat a color, and one search serves for them all.
        packed, places = distinct(image, 8)
        colors = unpack(packed, len(image), 8)
        return self._search(at, colors, matcher).take(places).reshape(at.shape)

    def _search(self, at: Site, image: Array, matcher: Matcher) -> Array:
        points = matcher.points(image)
        found = (table.nearest(points[channels]) for channels, table in matcher.factors)
        return matcher.indices(at, image, found)


class Ordered(_Indices, Point):
    def compute(self, at: Site, image: Array, matcher: Matcher) -> Array:
        points, thresholds = matcher.points(image), _BAYER[at.y % 8, at.x % 8].ravel()
        found = (table.ordered(points[channels], thresholds) for channels, table in matcher.factors)
        return matcher.indices(at, image, found)


class FloydSteinberg(_Indices, Scan):
    def workspace(self, at: Site, area: int) -> int:
        image = at.types["image"]
        return super().workspace(at, area) + 48 * int(image.width) * len(image.channels)

    def compute(
        self, at: Site, state: tuple[Array, ...] | None, image: Array, matcher: Matcher
    ) -> tuple[Array, tuple[Array, ...]]:
        points = matcher.points(image)
        results = [
            table.diffused(points[channels], at.region.width, state[factor] if state else None)
            for factor, (channels, table) in enumerate(matcher.factors)
        ]
        found, errors = zip(*results, strict=True)
        return matcher.indices(at, image, found), errors


def _bayer(side: int) -> Array:
    if side == 1:
        return np.zeros((1, 1))
    quarter = 4 * _bayer(side // 2)
    return np.block([[quarter, quarter + 2], [quarter + 3, quarter + 1]])


_BAYER = (_bayer(8) + 0.5) / 64
