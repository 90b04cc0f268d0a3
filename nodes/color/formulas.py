"""The nonlinear steps between spaces, on float arrays whose first axis is the channel."""

import numpy as np

from flowdip import Array

SRGB_KNEE = 0.04045
SRGB_LINEAR_KNEE = 0.0031308
LAB_KNEE = 6 / 29
LAB_SLOPE = 1 / (3 * LAB_KNEE**2)

_ADOBE_GAMMA = 563 / 256
_NO_CHROMA = 5e-4
"""Less than this is rounding error. One 16-bit level away from gray is more."""

Chromaticity = tuple[float, float]


def ratio(top: Array, bottom: Array, otherwise: float = 0) -> Array:
    """top / bottom, and `otherwise` where that would divide by zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(top / bottom)
    if not bottom.all():
        np.copyto(quotient, otherwise, where=bottom == 0)
    return quotient


def decode_srgb(rgb: Array, white: float) -> Array:
    """Linear light from 0 to 1. Below 0 the curve is mirrored, as in CSS."""
    value = np.abs(rgb) / white
    curved = ((np.maximum(value, SRGB_KNEE) + 0.055) / 1.055) ** 2.4
    return np.asarray(np.copysign(np.where(value > SRGB_KNEE, curved, value / 12.92), rgb))


def encode_srgb(linear: Array, white: float) -> Array:
    light = np.abs(linear)
    power = np.maximum(light, SRGB_LINEAR_KNEE) ** (1 / 2.4)
    value = np.where(light > SRGB_LINEAR_KNEE, power + 0.055 * (power - 1), light * 12.92)
    return np.asarray(np.copysign(white * value, linear))


def decode_adobe(rgb: Array, white: float) -> Array:
    return np.asarray(np.copysign(np.abs(rgb / white) ** _ADOBE_GAMMA, rgb))


def encode_adobe(linear: Array, white: float) -> Array:
    return np.asarray(white * np.copysign(np.abs(linear) ** (1 / _ADOBE_GAMMA), linear))


def cube(values: Array) -> Array:
    return np.asarray(values * values * values)


def _compress(t: Array) -> Array:
    return np.where(t > LAB_KNEE**3, np.cbrt(t), t * LAB_SLOPE + 4 / 29)


def _expand(f: Array) -> Array:
    return np.where(f > LAB_KNEE, cube(f), (f - 4 / 29) / LAB_SLOPE)


def to_lab(relative: Array) -> Array:
    """From X, Y and Z, each divided by that of white."""
    fx, fy, fz = _compress(relative)
    return np.stack([116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz)])


def from_lab(lab: Array) -> Array:
    fy = (lab[0] + 16) / 116
    return _expand(np.stack([fy + lab[1] / 500, fy, fy - lab[2] / 200]))


def to_polar(lab: Array) -> Array:
    lightness, a, b = lab
    chroma = np.sqrt(a * a + b * b)
    hue = np.arctan2(b, a) / (2 * np.pi)
    hue += hue < 0
    return np.stack([lightness, chroma, np.where((chroma < _NO_CHROMA) | (hue == 1), 0, hue)])


def from_polar(lch: Array) -> Array:
    lightness, chroma, hue = lch
    angle = hue * (2 * np.pi)
    return np.stack([lightness, chroma * np.cos(angle), chroma * np.sin(angle)])


def to_xyy(xyz: Array, white: Chromaticity) -> Array:
    """Black gets the chromaticity of white."""
    total = xyz[0] + xyz[1] + xyz[2]
    return np.stack([ratio(xyz[0], total, white[0]), ratio(xyz[1], total, white[1]), xyz[1]])


def from_xyy(xyy: Array, white: Chromaticity) -> Array:
    x, y, luminance = xyy
    total = ratio(luminance, y)
    return np.stack([x * total, luminance, (1 - x - y) * total])


def _uv(white: Chromaticity) -> Chromaticity:
    x, y = white
    return 4 * x / (12 * y - 2 * x + 3), 9 * y / (12 * y - 2 * x + 3)


def to_luv(xyz: Array, white: Chromaticity) -> Array:
    (x, y, z), (white_u, white_v) = xyz, _uv(white)
    lightness, total = 116 * _compress(y) - 16, x + 15 * y + 3 * z
    u, v = ratio(4 * x, total, white_u) - white_u, ratio(9 * y, total, white_v) - white_v
    return np.stack([lightness, 13 * lightness * u, 13 * lightness * v])


def from_luv(luv: Array, white: Chromaticity) -> Array:
    white_u, white_v = _uv(white)
    u, v = ratio(luv[1], 13 * luv[0]) + white_u, ratio(luv[2], 13 * luv[0]) + white_v
    y = _expand((luv[0] + 16) / 116)
    unit = ratio(y, 4 * v)
    return np.stack([9 * u * unit, y, (12 - 3 * u - 20 * v) * unit])


def separate_black(cmy: Array) -> Array:
    black = cmy.min(axis=0, keepdims=True)
    return np.concatenate([ratio(cmy - black, 1 - black), black])


def merge_black(cmyk: Array) -> Array:
    return np.asarray(cmyk[:3] * (1 - cmyk[3]) + cmyk[3])
