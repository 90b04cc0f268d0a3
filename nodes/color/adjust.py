"""Changes of color that give the same picture in whichever space they are applied."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import Array, Composite, Image, Port, as_float

from .route import follow, require_colors, route
from .spaces import in_space
from .steps import Matrix, Step


def _applied(step: Step, space: str, image: Port[Image]) -> Port[Image]:
    """`step` done in `space`, as part of one route there and back."""
    given = image.type
    require_colors(given)
    there = in_space(given, space)
    return follow(image, [*route(given, there), step, *route(there, given)], given)


def _linear(image: Port[Image], gain: float, offset: float = 0) -> Port[Image]:
    """gain · value + offset, of R, G and B, or of a gray or bands themselves."""
    if image.type.space in ("gray", "bands"):
        return follow(image, [Matrix.of([gain] * len(image.type.colors), offset)], image.type)
    return _applied(Matrix.of([gain] * 3, offset), "rgb", image)


class Complement(Composite):
    """The opposite color: white - R, white - G and white - B, in whichever space the image is."""

    def build(self, image: Port[Image]) -> Port[Image]:
        return _linear(image, -1, image.type.white)

    def depends_on_white(self) -> bool:
        return True


class ScaleIntensity(Composite):
    """Multiply R, G and B by a factor k, in whichever space the image is.

    In HSI that is k·I, with H and S unchanged, and in CMY it is k·c + 1 - k.
    """

    factor: NonNegativeFloat = Field(description="Less than 1 darkens.", examples=[0.7])

    def build(self, image: Port[Image]) -> Port[Image]:
        return _linear(image, self.factor)


class AdjustHueSaturation(Composite):
    """Turn the hue and scale the saturation of HSV, in whichever space the image is."""

    hue: float = Field(
        0, description="What is added to the hue, in turns: 1/3 makes red green.", examples=[0.4]
    )
    saturation: NonNegativeFloat = Field(
        1, description="What the saturation is multiplied by. It stops at 1.", examples=[1.5]
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        if image.type.space == "gray":
            return follow(image, [], image.type)
        return _applied(_TurnAndSaturate(self.hue % 1, self.saturation), "hsv", image)


@dataclass(frozen=True)
class _TurnAndSaturate(Step):
    turn: float
    factor: float

    def __call__(self, colors: Array) -> Array:
        hue, saturation, value = as_float(colors)
        turned = hue + self.turn
        scaled = np.minimum(saturation * self.factor, np.maximum(saturation, 1))
        return np.stack([np.where(scaled == 0, 0, turned - np.floor(turned)), scaled, value])
