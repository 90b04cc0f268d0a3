"""How far apart colors are."""

from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Composite, Image, Point, Port, Site

from .colors import Color, second_operand, visible_only
from .convert import ColorConvert
from .route import require_colors
from .spaces import Choices

Formula = Literal["cie76", "ciede2000"]


class DeltaE(Composite):
    """The color difference at each pixel, as a gray image whose white is 100.

    Both images may be in any space, and are compared in Lab, under the white point of `a`. A
    difference of about 1 can just be seen. It is 0 where either is fully transparent, and
    otherwise alpha is ignored.
    """

    formula: Formula = Field(
        "cie76", description="cie76 is the distance in Lab; ciede2000 is closer to what is seen."
    )
    b: Color | None = Field(None, description="A color to use in place of the port b.")

    def build(self, a: Port[Image], b: Port[Image] | None = None) -> Port[Image]:
        require_colors(a.type, "a")
        if b:
            require_colors(b.type, "b")
        lab = ColorConvert(to="lab", white_point=Choices.of(a.type).white_point)
        return _Difference(formula=self.formula)(a >> lab, second_operand(a, b, self.b) >> lab)


class _Difference(Point):
    formula: Formula

    def infer(self, a: Image, b: Image) -> Image:
        result = a.stored_as(np.result_type(a.dtype, b.dtype)).floating()
        return result.in_space("gray", ("Y",)).but(white=100)

    def workspace(self, at: Site, area: int) -> int:
        return area * (6 if self.formula == "cie76" else 36) * int(at.result.dtype.itemsize)

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        first, second = (np.ascontiguousarray(lab[:3], at.result.dtype) for lab in (a, b))
        difference = (
            _length(*(first - second)) if self.formula == "cie76" else _ciede2000(first, second)
        )
        return visible_only(visible_only(difference[None], a, at.types["a"]), b, at.types["b"])


def _length(*components: Array) -> Array:
    return np.asarray(np.sqrt(sum(each * each for each in components)))


def _vividness(chroma: Array) -> Array:
    """sqrt(C⁷ / (C⁷ + 25⁷))."""
    chroma = np.minimum(chroma, 1e4)  # From here on it is 1, and the power would soon overflow.
    square = chroma * chroma
    seventh = square * square * square * chroma
    return np.asarray(np.sqrt(seventh / (seventh + 25.0**7)))


def _ciede2000(first: Array, second: Array) -> Array:
    """The formula with kL, kC and kH at 1. Angles are in degrees."""
    (l1, a1, b1), (l2, a2, b2) = first, second
    # Opposite hues are a jump in the formula. They are found before any rounding hides them.
    are_opposite = (a1 * b2 == a2 * b1) & (a1 * a2 + b1 * b2 < 0)
    stretch = 1.5 - 0.5 * _vividness((_length(a1, b1) + _length(a2, b2)) / 2)
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2, h1, h2 = _length(a1, b1), _length(a2, b2), _angle(a1, b1), _angle(a2, b2)

    wraps = (np.abs(h2 - h1) > 180) & ~are_opposite
    turn = np.where(wraps, h2 - h1 - np.copysign(360, h2 - h1), h2 - h1)
    hue = (h1 + h2) / 2
    hue = np.where(wraps, hue - np.copysign(180, hue - 180), hue)
    chroma, from_middle = (c1 + c2) / 2, np.square((l1 + l2) / 2 - 50)

    t = 1 - 0.17 * _cos(hue - 30) + 0.24 * _cos(2 * hue)
    t += 0.32 * _cos(3 * hue + 6) - 0.20 * _cos(4 * hue - 63)
    of_lightness = (l2 - l1) / (1 + 0.015 * from_middle / np.sqrt(20 + from_middle))
    of_chroma = (c2 - c1) / (1 + 0.045 * chroma)
    of_hue = 2 * np.sqrt(c1 * c2) * _sin(turn / 2) / (1 + 0.015 * chroma * t)
    rotation = -2 * _vividness(chroma) * _sin(60 * np.exp(-np.square((hue - 275) / 25)))
    squares = of_lightness**2 + of_chroma**2 + of_hue**2
    return np.asarray(np.sqrt(squares + rotation * of_chroma * of_hue))


def _angle(a: Array, b: Array) -> Array:
    degrees = np.arctan2(b, a) * (180 / np.pi)
    return np.where(degrees < 0, degrees + 360, degrees)


def _sin(degrees: Array) -> Array:
    return np.asarray(np.sin(degrees * (np.pi / 180)))


def _cos(degrees: Array) -> Array:
    return np.asarray(np.cos(degrees * (np.pi / 180)))
