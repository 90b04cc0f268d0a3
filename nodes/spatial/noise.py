import zlib
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from flowdip import Array, Channelwise, Image, Point, Site, as_float
from flowdip.toolkit import HiddenColors, Size, holds

_CELL = (128, 256)
_MOST_PHOTONS = 1e18
"""NumPy draws from no Poisson distribution with a mean near the top of an int64."""


class AddNoise(Point, Channelwise):
    """Add noise that follows from the seed, the channel and the place, so tiles cannot change it.

    Each channel and each plane of a stack gets noise of its own. Nothing is clipped, and salt and
    pepper keeps the dtype.

    Poisson counts are drawn one after another within cells of 128 x 256 pixels, so a change to one
    pixel gives the later ones of its cell other draws. Their mean is limited to 0 to 1e18.
    """

    kind: Literal["gaussian", "salt_pepper", "speckle", "poisson"] = Field(
        "gaussian",
        description="f + n with n normal; white or 0 in place of some samples; f + f·n; or a "
        "count of photons whose mean is f.",
    )
    seed: NonNegativeInt = Field(0, description="Another seed gives other noise.")
    sigma: NonNegativeFloat | None = Field(
        None,
        description="The standard deviation of n. By default a tenth of white for gaussian, and "
        "0.1 for speckle.",
    )
    amount: float = Field(
        0.05, ge=0, le=1, description="For salt_pepper, the share of samples; half are salt."
    )
    photons: PositiveFloat | None = Field(
        None,
        description="For poisson, the mean count at white. By default one for each level, or 255 "
        "where white is 1.",
    )

    only_with = {
        "sigma": ("kind", "gaussian", "speckle"),
        "amount": ("kind", "salt_pepper"),
        "photons": ("kind", "poisson"),
    }

    def infer(self, image: Image) -> Image:
        keeps = self.kind == "salt_pepper" and holds(image.dtype, image.white) and not image.scales
        return image if keeps else image.floating()

    def depends_on_white(self) -> bool:
        return True

    def hidden_colors(self) -> HiddenColors:
        return "kept" if self.kind == "poisson" else "black"

    def cell(self, at: Site) -> Size:
        return _CELL

    def workspace(self, at: Site, area: int) -> int:
        return 48 * _CELL[0] * _CELL[1]

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        whites = at.result.scales or [at.result.white] * len(image)
        for name, white, plane, target in zip(
            at.result.channels, whites, image, result, strict=True
        ):
            key = at.region.top, at.region.left, zlib.crc32(name.encode()), at.plane
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
            upright = plane.T if at.transposed else plane
            (target.T if at.transposed else target)[...] = self._noisy(upright, white, random)
        return result

    def _noisy(self, plane: Array, white: float, random: np.random.Generator) -> Array:
        # Rows of the cell's full width, so that the image's own width changes nothing.
        height, width = plane.shape
        rows = height, _CELL[1]
        if self.kind == "salt_pepper":
            draws = random.random(rows, np.float32)[:, :width]
            result = as_float(plane).copy() if not holds(plane.dtype, white) else plane.copy()
            hit = draws < self.amount
            result[hit] = np.where(draws[hit] < self.amount / 2, white, 0)
            return result
        if self.kind == "poisson":
            per_level = (self.photons or (white if white > 1 else 255)) / white
            means = np.fmin(np.fmax(np.multiply(plane, per_level, dtype=float), 0), _MOST_PHOTONS)
            return np.asarray(random.poisson(means) / per_level)
        default = 0.1 * white if self.kind == "gaussian" else 0.1
        noise = random.standard_normal(rows, np.float32)[:, :width]
        noise *= default if self.sigma is None else self.sigma
        return np.asarray(plane + (noise if self.kind == "gaussian" else plane * noise))
