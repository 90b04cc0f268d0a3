"""The separable blend modes of W3C Compositing and Blending Level 1, on values from 0 to 1."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from flowdip import Array

from .formulas import ratio

BlendMode = Literal[
    "normal",
    "multiply",
    "screen",
    "overlay",
    "darken",
    "lighten",
    "color_dodge",
    "color_burn",
    "hard_light",
    "soft_light",
    "difference",
    "exclusion",
]


def _screen(top: Array, under: Array) -> Array:
    return np.asarray(top + under - top * under)


def _hard_light(top: Array, under: Array) -> Array:
    return np.where(top <= 0.5, 2 * top * under, _screen(2 * top - 1, under))


def _soft_light(top: Array, under: Array) -> Array:
    lifted = np.where(under <= 0.25, ((16 * under - 12) * under + 4) * under, np.sqrt(under))
    return np.asarray(
        under + (2 * top - 1) * np.where(top <= 0.5, under * (1 - under), lifted - under)
    )


def _dodge(top: Array, under: Array) -> Array:
    return np.where(under == 0, 0, np.minimum(ratio(under, 1 - top, otherwise=1), 1))


BLEND_MODES: dict[BlendMode, Callable[[Array, Array], Array]] = {
    "normal": lambda top, under: top,
    "multiply": np.multiply,
    "screen": _screen,
    "overlay": lambda top, under: _hard_light(under, top),
    "darken": np.minimum,
    "lighten": np.maximum,
    "color_dodge": _dodge,
    "color_burn": lambda top, under: 1 - _dodge(1 - top, 1 - under),
    "hard_light": _hard_light,
    "soft_light": _soft_light,
    "difference": lambda top, under: np.abs(top - under),
    "exclusion": lambda top, under: top + under - 2 * top * under,
}
