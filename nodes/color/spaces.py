"""The table of color spaces. Each is a few steps away from its parent, and sRGB is the root."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from flowdip import Image
from flowdip.toolkit import ALPHA

from . import formulas, kernels
from .colorimetry import (
    ADOBE_PRIMARIES,
    SRGB_PRIMARIES,
    WHITES,
    adaptation,
    chromaticity,
    rgb_to_xyz,
)
from .steps import Compiled, Formula, Luma, Matrix, SrgbCurve, Step

LumaName = Literal["bt601", "bt709"]
WhitePoint = Literal["D65", "D50", "E"]

_LUMAS = {"bt601": (2990, 5870, 1140), "bt709": (2126, 7152, 722)}

_OKLAB_CONES = (
    (0.4122214708, 0.5363325363, 0.0514459929),
    (0.2119034982, 0.6806995451, 0.1073969566),
    (0.0883024619, 0.2817188376, 0.6299787005),
)
_OKLAB_OPPONENTS = (
    (0.2104542553, 0.7936177850, -0.0040720468),
    (1.9779984951, -2.4285922050, 0.4505937099),
    (0.0259040371, 0.7827717662, -0.8086757660),
)


class Choices(NamedTuple):
    """What a space's name leaves open."""

    white: float
    luma: str = "bt601"
    white_point: str = "D65"
    studio: bool = False

    @classmethod
    def of(cls, image: Image, otherwise: "Choices | None" = None) -> "Choices":
        """Those that the image's type records."""
        usual, recorded = otherwise or cls(image.white), dict(image.variant)
        return cls(
            image.white,
            recorded.get("luma", usual.luma),
            recorded.get("white_point", usual.white_point),
            recorded["studio"] == "true" if "studio" in recorded else usual.studio,
        )


class Space(NamedTuple):
    channels: tuple[str, ...]
    parent: str | None
    link: Callable[[Choices], list[Step]]
    """The steps from the parent."""
    scales: tuple[float, ...] | None = None
    """The full scale of each channel, unless they are in units of white."""
    depends_on: tuple[str, ...] = ()
    """The choices that the way back must know."""
    hue: str | None = None


def in_space(image: Image, name: str, choices: Choices | None = None) -> Image:
    """The type of `image` with the channels and units of a space."""
    space, choices = SPACES[name], choices or Choices(image.white)
    texts = choices._asdict() | {"studio": "true" if choices.studio else "false"}
    is_studio = choices.studio and "studio" in space.depends_on
    return image.in_space(name, space.channels + (ALPHA,) * image.has_alpha).but(
        scales=(255, 255, 255) if is_studio else space.scales,
        variant=tuple((choice, texts[choice]) for choice in space.depends_on),
        hue=space.hue,
    )


def lineage(name: str) -> list[str]:
    """The spaces from sRGB down to this one."""
    parent = SPACES[name].parent
    return [*lineage(parent), name] if parent else [name]


def _linear(c: Choices) -> list[Step]:
    return [SrgbCurve(c.white, to_linear=True), Matrix.of([c.white] * 3)]


def _adobe(c: Choices) -> list[Step]:
    matrix = np.linalg.solve(rgb_to_xyz(ADOBE_PRIMARIES), rgb_to_xyz(SRGB_PRIMARIES))
    curve = Formula(formulas.encode_adobe, formulas.decode_adobe, (c.white,))
    return [Matrix.of(matrix / c.white), curve]


def _hue(name: str) -> Callable[[Choices], list[Step]]:
    forward, backward = getattr(kernels, f"rgb_to_{name}"), getattr(kernels, f"{name}_to_rgb")
    return lambda c: [Compiled(forward, backward, c.white)]


def _differences(c: Choices, of_blue: float, of_red: float) -> Matrix:
    """Y, and multiples of B - Y and R - Y."""
    luma, (red, _, blue) = np.divide(_LUMAS[c.luma], Luma.total), np.eye(3)
    return Matrix.of(np.array([luma, of_blue * (blue - luma), of_red * (red - luma)]) / c.white)


def _yiq(c: Choices) -> list[Step]:
    cos, sin = math.cos(math.radians(33)), math.sin(math.radians(33))
    return [Matrix.of(np.array([[1, 0, 0], [0, -sin, cos], [0, cos, sin]]))]


def _ycbcr(c: Choices) -> list[Step]:
    red, _, blue = np.divide(_LUMAS[c.luma], Luma.total)
    full = _differences(c, 0.5 / (1 - blue), 0.5 / (1 - red))
    return [full, Matrix.of([219, 224, 224], [16, 128, 128])] if c.studio else [full]


def _xyz(c: Choices) -> list[Step]:
    adapt = adaptation(WHITES["D65"], WHITES[c.white_point])
    return [Matrix.of(adapt @ rgb_to_xyz(SRGB_PRIMARIES) / c.white)]


def _xyy(c: Choices) -> list[Step]:
    return [Formula(formulas.to_xyy, formulas.from_xyy, (chromaticity(WHITES[c.white_point]),))]


def _lab(c: Choices) -> list[Step]:
    return [Matrix.of(WHITES[c.white_point]).inverse(), Formula(formulas.to_lab, formulas.from_lab)]


def _luv(c: Choices) -> list[Step]:
    return [Formula(formulas.to_luv, formulas.from_luv, (chromaticity(WHITES[c.white_point]),))]


def _oklab(c: Choices) -> list[Step]:
    cones, opponents = np.divide(_OKLAB_CONES, c.white), np.multiply(_OKLAB_OPPONENTS, 100)
    return [Matrix.of(cones), Formula(np.cbrt, formulas.cube), Matrix.of(opponents)]


_POLAR = Formula(formulas.to_polar, formulas.from_polar)
_BLACK = Formula(formulas.separate_black, formulas.merge_black)
_RGB, _UNIT, _LUMA, _WHITE = ("R", "G", "B"), (1, 1, 1), ("luma",), ("white_point",)

SPACES = {
    "rgb": Space(_RGB, None, lambda c: []),
    "gray": Space(("Y",), "rgb", lambda c: [Luma(_LUMAS[c.luma])]),
    "linear_rgb": Space(_RGB, "rgb", _linear),
    "adobe_rgb": Space(_RGB, "linear_rgb", _adobe),
    "hsv": Space(("H", "S", "V"), "rgb", _hue("hsv"), _UNIT, hue="H"),
    "hls": Space(("H", "L", "S"), "rgb", _hue("hls"), _UNIT, hue="H"),
    "hsi": Space(("H", "S", "I"), "rgb", _hue("hsi"), _UNIT, hue="H"),
    "cmy": Space(("C", "M", "Y"), "rgb", lambda c: [Matrix.of([-1 / c.white] * 3, 1)], _UNIT),
    "cmyk": Space(("C", "M", "Y", "K"), "cmy", lambda c: [_BLACK], (1, 1, 1, 1)),
    "yuv": Space(("Y", "U", "V"), "rgb", lambda c: [_differences(c, 0.492, 0.877)], _UNIT, _LUMA),
    "yiq": Space(("Y", "I", "Q"), "yuv", _yiq, _UNIT, _LUMA),
    "ycbcr": Space(("Y", "Cb", "Cr"), "rgb", _ycbcr, _UNIT, ("luma", "studio")),
    "xyz": Space(("X", "Y", "Z"), "linear_rgb", _xyz, _UNIT, _WHITE),
    "xyy": Space(("x", "y", "Y"), "xyz", _xyy, _UNIT, _WHITE),
    "lab": Space(("L", "a", "b"), "xyz", _lab, (100, 128, 128), _WHITE),
    "lch": Space(("L", "C", "H"), "lab", lambda c: [_POLAR], (100, 150, 1), _WHITE, hue="H"),
    "luv": Space(("L", "u", "v"), "xyz", _luv, (100, 180, 180), _WHITE),
    "oklab": Space(("L", "a", "b"), "linear_rgb", _oklab, (100, 40, 40)),
}
