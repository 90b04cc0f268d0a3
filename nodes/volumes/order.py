"""Extremes and ranks in windows of three dimensions."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from flowdip import Array, Site

from ..morphology.extremes import fold_footprint
from ..morphology.footprints import Shaped
from ..spatial.windows import Halo, halo_of, shifted
from .sliding import Sliding

_STRIP_VALUES = 2**19


class ExtremeAcross(Sliding, Shaped):
    is_highest: bool
    """If so, the footprint is mirrored."""

    def halo(self) -> Halo:
        (up, down), (left, right) = halo_of(self.extent())
        return ((down, up), (right, left)) if self.is_highest else ((up, down), (left, right))

    def depth(self) -> tuple[int, int]:
        return self.radius_z, self.radius_z

    def workspace(self, at: Site, area: int) -> int:
        converted = self.planes_kept() * (self.border == "constant")
        return area * (2 + (9 + converted) * int(at.result.pixel_bytes))

    def compute(self, at: Site, image: Sequence[Array]) -> Array:
        extreme, window = np.fmax if self.is_highest else np.fmin, self.window(at, image)
        by_distance = sorted(enumerate(window, -self.radius_z), key=lambda each: abs(each[0]))
        step, result = -1 if self.is_highest else 1, None
        # Planes that have the same section are merged first, so a cube takes one fold.
        for _, alike in itertools.groupby(
            by_distance, lambda each: self.section(each[0]).tobytes()
        ):
            offsets, planes = zip(*alike, strict=True)
            footprint = self.section(offsets[0])[::step, ::step]
            part = fold_footprint(extreme, functools.reduce(extreme, planes), footprint)
            result = part if result is None else extreme(result, part)
        return self.with_holes(at, window, np.asarray(result, at.result.dtype))


class RankAcross(Sliding):
    footprint: tuple[tuple[int, ...], ...]
    size_z: int
    percentile: float

    def halo(self) -> Halo:
        return halo_of((len(self.footprint), len(self.footprint[0])))

    def depth(self) -> tuple[int, int]:
        return self.size_z // 2, (self.size_z - 1) // 2

    def workspace(self, at: Site, area: int) -> int:
        row = at.region.width * len(at.result.channels) * self._count()
        converted = self.size_z * (self.border == "constant")
        return area * (4 + converted) * int(at.result.pixel_bytes) + 24 * max(row, _STRIP_VALUES)

    def compute(self, at: Site, image: Sequence[Array]) -> Array:
        window, footprint = self.window(at, image), np.array(self.footprint, bool)
        views = [
            view
            for plane in window
            for view in itertools.compress(shifted(plane, footprint.shape), footprint.flat)
        ]
        result = np.empty(at.shape, at.result.dtype)
        rows = max(_STRIP_VALUES // (math.prod(at.shape[::2]) * len(views)), 1)
        for strip in (np.s_[:, top : top + rows] for top in range(0, at.shape[1], rows)):
            values = np.stack([view[strip] for view in views], axis=-1)
            values.sort()
            count = len(views) - np.isnan(values).sum(axis=-1, keepdims=True)
            rank = np.minimum((count * self.percentile / 100).astype(int), count - 1)
            result[strip] = np.take_along_axis(values, rank, -1)[..., 0]
        return self.with_holes(at, window, result)

    def _count(self) -> int:
        return self.size_z * sum(map(sum, self.footprint))
