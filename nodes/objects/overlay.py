from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Composite, Image, Labels, Mask, Point, Port, Site
from flowdip.toolkit import ALPHA, convert

from .outlines import Outline

_Share = Annotated[float, Field(ge=0, le=1)]
_HUES = 61
_YELLOW = (1.0, 1.0, 0.0)


class Overlay(Composite):
    """Draw labels or a mask on a gray or RGB image. The result is RGB, and the dtype stays."""

    style: Literal["outline", "fill", "both"] = Field(
        "outline", description="An outline is the outermost pixels of an object."
    )
    color: tuple[_Share, _Share, _Share] | None = Field(
        None,
        description="Red, green and blue as shares of white. Without it a mask is yellow, and "
        "labels have colors of their own.",
        examples=[(1, 0, 0)],
        json_schema_extra={"format": "color"},
    )
    opacity: _Share = Field(0.4, description="Of the filling.")

    only_with = {"opacity": ("style", "fill", "both")}

    def build(self, image: Port[Image], labels: Port[Labels | Mask]) -> Port[Image]:
        image.type.require_space("rgb", "gray")
        color = self.color or (_YELLOW if isinstance(labels.type, Mask) else None)
        tint = _Tint(color=color, opacity=0 if self.style == "outline" else self.opacity)
        return tint(image, labels, *([] if self.style == "fill" else [labels >> Outline()]))


class _Tint(Point):
    color: tuple[float, float, float] | None
    opacity: float

    def infer(self, image: Image, labels: Labels | Mask, outline: Mask | None = None) -> Image:
        plain = image.cast(np.uint8, 255) if isinstance(image, Mask) else image
        return plain.in_space("rgb", ("R", "G", "B") + (ALPHA,) * image.has_alpha)

    def depends_on_white(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return 128 * area

    def compute(self, at: Site, image: Array, labels: Array, outline: Array | None = None) -> Array:
        result, white = np.empty(at.shape, at.result.dtype), at.result.white
        image = image * np.uint8(255) if image.dtype == bool else image
        result[:3] = image[: len(at.types["image"].colors)]
        result[3:] = image[-1]
        if self.opacity:
            inside = labels[0] != 0
            tint = self._colors(labels[0][inside]) * (white * self.opacity)
            mixed = result[:3, inside] * (1 - self.opacity) + tint
            result[:3, inside] = convert(mixed, result.dtype)
        if outline is not None:
            colors = self._colors(labels[0][outline[0]]) * white
            result[:3, outline[0]] = convert(colors, result.dtype)
        return result

    def _colors(self, labels: Array) -> Array:
        if self.color:
            return np.array(self.color)[:, None]
        # Steps of the golden angle keep the hues of near numbers far apart.
        hues = np.arange(_HUES) * 0.6180339887 % 1
        wheel = abs((6 * hues + np.array([[0], [4], [2]])) % 6 - 3) - 1
        return np.asarray((0.15 + 0.85 * wheel.clip(0, 1))[:, labels % _HUES])
