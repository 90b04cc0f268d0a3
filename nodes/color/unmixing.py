"""New channels as sums of the old ones."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import Array, Image, Mismatch, Point, Site, as_float
from flowdip.toolkit import ALPHA, Treatment

_HEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)
_WITH_DAB = (0.650, 0.704, 0.286), (0.268, 0.570, 0.776)
_STAINS: dict[str, dict[str, Any]] = {
    "H&E": {"hematoxylin": _HEMATOXYLIN, "eosin": _EOSIN, "DAB": _DAB},
    "H-DAB": {"hematoxylin": _WITH_DAB[0], "DAB": _WITH_DAB[1], "rest": np.cross(*_WITH_DAB)},
}
"""The optical densities in red, green and blue, from Ruifrok and Johnston."""
_DARKEST = 1e-6


class ChannelMatrix(Point):
    """Each new channel is a weighted sum of the image's, plus an offset. Alpha passes by."""

    matrix: tuple[tuple[float, ...], ...] = Field(
        min_length=1,
        description="A row for each new channel, with a weight for each old one.",
        examples=[((0.5, 0.5, 0), (0, 1, -1))],
    )
    offset: tuple[float, ...] | None = Field(None, description="One for each new channel.")
    names: tuple[str, ...] | None = Field(
        None, description="Of the new channels. Without them, as many as before keep their space."
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len({len(row) for row in self.matrix}) != 1:
            raise ValueError("the rows of the matrix differ in length; give each all weights")
        if self.offset and len(self.offset) != len(self.matrix):
            raise ValueError("offset does not fit the matrix; give a number for each row")
        if self.names and not len(set(self.names)) == len(self.names) == len(self.matrix):
            raise ValueError("names do not fit the matrix; give each row one of its own")
        return self

    def infer(self, image: Image) -> Image:
        if len(self.matrix[0]) != len(image.colors):
            got, needs = f"rows of {len(self.matrix[0])} weights", ", ".join(image.colors)
            raise Mismatch("matrix", got=got, needs=f"one for each of {needs}", mend="give it that")
        count = len(self.matrix)
        if count == len(image.colors) and not self.names:
            return image.floating()
        names = self.names or (("Y",) if count == 1 else tuple(map(str, range(count))))
        return _with_channels(image, names)

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        return _mixed(at, as_float(image), np.array(self.matrix), self.offset)


class SeparateStains(Point):
    """How much of each stain there is, by the color deconvolution of Ruifrok and Johnston.

    It equals scikit-image's separate_stains, so 1 is an optical density of 6, and 0 the least.
    """

    stains: Literal["H&E", "H-DAB"] = Field(
        "H&E", description="H&E gives hematoxylin, eosin and DAB; H-DAB hematoxylin, DAB and rest."
    )

    def infer(self, image: Image) -> Image:
        image.require_space("rgb")
        return _with_channels(image, tuple(_STAINS[self.stains])).but(white=1.0)

    def depends_on_white(self) -> bool:
        return True

    def compute(self, at: Site, image: Array) -> Array:
        shares = np.divide(image, at.types["image"].white, dtype=at.result.dtype, order="C")
        shares[:3] = np.log(np.maximum(shares[:3], _DARKEST))
        weights = np.linalg.inv(list(_STAINS[self.stains].values())).T / math.log(_DARKEST)
        return np.maximum(_mixed(at, shares, weights, None), 0) + 0


def _with_channels(image: Image, names: tuple[str, ...]) -> Image:
    space = "gray" if len(names) == 1 else "bands"
    return image.floating().in_space(space, names + (ALPHA,) * image.has_alpha)


def _mixed(at: Site, values: Array, weights: Array, offset: tuple[float, ...] | None) -> Array:
    """Term by term, since a matrix product rounds by where a pixel lies in the tile."""
    result = np.empty(at.shape, at.result.dtype)
    for index, row in enumerate(weights.astype(result.dtype)):
        result[index] = offset[index] if offset else 0
        for channel in np.flatnonzero(row):
            result[index] += row[channel] * values[channel]
    result[len(weights) :] = values[-1]
    return result
