"""Changing the color of the light."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat

from flowdip import Array, Composite, Derive, Image, Port, Site, Value

from .colorimetry import WHITES, Adaptation, adaptation, tristimulus
from .colors import color_in
from .convert import ColorConvert
from .formulas import ratio
from .icc import without_profile
from .route import follow, require_colors, route
from .sample import MeanColor
from .spaces import Choices, in_space
from .steps import Matrix


def _is_a_color(xy: tuple[float, float]) -> tuple[float, float]:
    if sum(xy) >= 1:
        raise ValueError("the x and y of a color add up to less than 1")
    return xy


Illuminant = (
    Literal["D65", "D50", "E", "A", "D55", "D75"]
    | Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_is_a_color)]
)


class ChromaticAdapt(Composite):
    """Show what was lit by one light as if it were lit by another.

    X, Y and Z are scaled, in the method's cone space, so that the source's white becomes the
    target's. The result is in the image's own space. With source A and target D65, a photograph
    taken under a tungsten lamp loses its orange cast.
    """

    source: Illuminant = Field(
        description="The present light: a CIE illuminant, or its [x, y].", examples=["A"]
    )
    target: Illuminant = Field("D65", description="The new light.", examples=[(0.3, 0.32)])
    method: Adaptation = Field("bradford", description="xyz_scaling scales X, Y and Z themselves.")

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        if given.space in ("gray", "cmyk"):
            given.require_space("rgb")
        require_colors(given)
        choices = Choices.of(given)
        source, target = (
            WHITES[light] if isinstance(light, str) else tristimulus(*light)
            for light in (self.source, self.target)
        )
        xyz = image >> ColorConvert(to="xyz", white_point=choices.white_point)
        back = route(in_space(given, "xyz", choices), given)
        adapt = Matrix.of(adaptation(source, target, self.method))
        return follow(xyz, [adapt, *back], without_profile(given))

    def depends_on_white(self) -> bool:
        return True


class ColorBalance(Composite):
    """Multiply R, G and B by a gain each.

    Without gains, the world is taken to be gray: each channel's mean becomes the mean of all three.
    """

    gains: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] | None = Field(
        None, description="Of R, G and B.", examples=[(1.1, 1, 0.8)]
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        image.type.require_space("rgb", "linear_rgb", "adobe_rgb")
        if self.gains:
            return image * color_in(image.type, self.gains, "gains")
        return image * (image >> MeanColor() >> _GrayWorldGains())


class _GrayWorldGains(Derive):
    def infer(self, means: Value) -> Value:
        return means

    def compute(self, at: Site, means: Array) -> Array:
        return ratio(np.full(3, means.mean()), means, otherwise=1)
