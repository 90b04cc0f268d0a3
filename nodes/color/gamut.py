from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import Array, Composite, Image, Mask, Point, Port, Site

from .colorimetry import ADOBE_PRIMARIES, SRGB_PRIMARIES, rgb_to_xyz
from .colors import visible_only
from .convert import ColorConvert
from .route import follow
from .spaces import in_space
from .steps import Matrix


class InGamut(Composite):
    """A mask of the pixels that an RGB space can show: those with R, G and B from 0 to white."""

    space: Literal["rgb", "linear_rgb", "adobe_rgb"] = Field("rgb", description="Whose gamut.")
    tolerance: NonNegativeFloat = Field(
        2e-4, description="How far outside a color may be rounded, in linear light from 0 to 1."
    )

    def build(self, image: Port[Image]) -> Port[Mask]:
        primaries = ADOBE_PRIMARIES if self.space == "adobe_rgb" else SRGB_PRIMARIES
        to_primaries = Matrix.of(rgb_to_xyz(primaries)).inverse()
        xyz = image >> ColorConvert(to="xyz")
        light = follow(xyz, [to_primaries], in_space(image.type, "linear_rgb").but(white=1))
        return light >> _InUnitCube(tolerance=self.tolerance)


class _InUnitCube(Point):
    tolerance: float

    def infer(self, image: Image) -> Mask:
        return image.mask()

    def compute(self, at: Site, image: Array) -> Array:
        inside = (image[:3] >= -self.tolerance) & (image[:3] <= 1 + self.tolerance)
        return visible_only(np.asarray(inside.all(axis=0, keepdims=True)), image, at.types["image"])
