from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import Array, Composite, Image, Point, Port, Site, Value
from flowdip.toolkit import ALPHA, safe_exponent

from .colors import Color, color_in, mid_gray, offsets, squared_length
from .spaces import SPACES, Choices
from .steps import Matrix


class ChromaKey(Composite):
    """Make the pixels near a color transparent, as for a green screen.

    With d the distance from that color, in the image's units, opacity is (d - tolerance) /
    softness, limited to 0..1. An alpha that is there already is multiplied by it.
    """

    color: Color = Field("#00ff00", description="The color of the screen.")
    tolerance: NonNegativeFloat | None = Field(
        None,
        description="The distance up to which pixels vanish; by default half that of mid-gray.",
    )
    softness: NonNegativeFloat | None = Field(
        None,
        description="How much further away they are opaque; by default half the tolerance.",
        examples=[0],
    )
    metric: Literal["chroma", "euclidean"] = Field(
        "chroma",
        description="chroma measures an RGB image's Cb and Cr only, so that uneven light matters "
        "less. euclidean measures all channels, in any space.",
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        if self.metric == "chroma":
            image.type.require_space("rgb")
        key = _Key(
            tolerance=self.tolerance, softness=self.softness, of_chroma=self.metric == "chroma"
        )
        return key(image, color_in(image.type, self.color, "color"), mid_gray(image.type))

    def depends_on_white(self) -> bool:
        return True


class _Key(Point):
    tolerance: float | None
    softness: float | None
    of_chroma: bool

    def infer(self, image: Image, color: Value, gray: Value) -> Image:
        return image.floating().but(channels=(*image.colors, ALPHA))

    def compute(self, at: Site, image: Array, color: Array, gray: Array) -> Array:
        def distance(pixels: Array) -> Array:
            away = offsets(pixels, color, at.types["image"])
            exponent = safe_exponent(at.result.white, away.dtype)
            away = np.ldexp(away, -exponent) if exponent else away
            lengths = np.sqrt(squared_length(away, _chroma() if self.of_chroma else None))
            return np.asarray(np.ldexp(lengths, exponent) if exponent else lengths)

        usual = distance(gray[:, None, None]).item() / 2
        tolerance = usual if self.tolerance is None else self.tolerance
        softness = tolerance / 2 if self.softness is None else self.softness
        beyond = distance(image) - tolerance
        result = np.empty(at.shape, at.result.dtype)
        result[:-1] = image[: len(color)]
        result[-1] = (beyond / softness).clip(0, 1) if softness else beyond > 0
        result[-1] *= image[-1] if at.types["image"].has_alpha else at.result.white
        return result


def _chroma() -> Array:
    """The rows of Cb and Cr."""
    (ycbcr,) = SPACES["ycbcr"].link(Choices(white=1))
    assert isinstance(ycbcr, Matrix)
    return ycbcr.weights[1:]
