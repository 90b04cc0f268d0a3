"""sRGB to and from Lab, in single precision, a row at a time while it is in the nearest cache.

Calls to `pow` and `cbrt` would keep these loops from being vectorized, so roots are found by
arithmetic. A float's bits are nearly its logarithm, and dividing them gives a first guess. Both
parts of a curve are evaluated, so roots are kept away from 0, where subnormal numbers are slow.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32

from flowdip import Array, jit

from .formulas import LAB_KNEE, LAB_SLOPE, SRGB_KNEE, SRGB_LINEAR_KNEE

Rows = tuple[tuple[float, ...], ...]

_ONE = 0x3F7A0000
"""The bits of a little less than 1, which centers the error of a guess."""


@jit
def _guess_root(x: Any, degree: int) -> Any:
    bits = f32(f32(x).view(np.int32)) * f32(1 / degree) + f32(_ONE - _ONE / degree)
    return np.int32(bits).view(f32)


@jit
def _cube_root(x: Any) -> Any:
    """A step of Halley's method and one of Newton's."""
    root = _guess_root(x, 3)
    cube = root * root * root
    root *= (cube + x + x) / (cube + cube + x)
    return root + (x / (root * root) - root) * f32(1 / 3)


@jit
def _inverse_cube_root(x: Any) -> Any:
    """It has no division, and so runs while the processor's divider takes square roots."""
    root = _guess_root(x, -3)
    error = f32(1) - (x * root) * (root * root)
    root += (root * error) * (f32(1 / 3) + error * (f32(2 / 9) + error * f32(14 / 81)))
    return root + (root * f32(1 / 3)) * (f32(1) - (x * root) * (root * root))


@jit
def _fifth_root(x: Any) -> Any:
    root = _guess_root(x, 5)
    fifth = (root * root) * (root * root) * root
    root *= (fifth + f32(1.5) * x) / (f32(1.5) * fifth + x)
    return root + (x / ((root * root) * (root * root)) - root) * f32(1 / 5)


@jit
def _decode(value: Any) -> Any:
    base = (abs(value) + f32(0.055)) / f32(1.055)
    curved = base * base * _fifth_root(base * base)
    return np.copysign(curved, value) if abs(value) > f32(SRGB_KNEE) else value * f32(1 / 12.92)


@jit
def _encode(linear: Any) -> Any:
    light = max(abs(linear), f32(SRGB_LINEAR_KNEE))
    root = np.sqrt(light)
    power = root * np.sqrt(root) * _inverse_cube_root(light)  # 1/2 + 1/4 - 1/3 is 1/2.4.
    curved = np.copysign(power + f32(0.055) * (power - f32(1)), linear)
    return curved if abs(linear) > f32(SRGB_LINEAR_KNEE) else linear * f32(12.92)


@jit
def decode(rgb: Array, linear: Array, white: float) -> None:
    """The sRGB curve alone."""
    for channel, y in np.ndindex(rgb.shape[:2]):
        for x in range(rgb.shape[2]):
            linear[channel, y, x] = _decode(rgb[channel, y, x] / f32(white))


@jit
def encode(linear: Array, rgb: Array, white: float) -> None:
    for channel, y in np.ndindex(rgb.shape[:2]):
        for x in range(rgb.shape[2]):
            rgb[channel, y, x] = _encode(linear[channel, y, x]) * f32(white)


@jit
def _compress(t: Any) -> Any:
    root = _cube_root(max(t, f32(LAB_KNEE**3)))
    return root if t > f32(LAB_KNEE**3) else t * f32(LAB_SLOPE) + f32(4 / 29)


@jit
def _expand(f: Any) -> Any:
    return f * f * f if f > f32(LAB_KNEE) else (f - f32(4 / 29)) * f32(1 / LAB_SLOPE)


@jit
def _mix(m: Rows, first: Any, second: Any, third: Any) -> Any:
    """Times a matrix whose rows add up to 1, written so that a gray stays exactly as it is."""
    p, q = first - second, third - second
    return (
        second + (f32(m[0][0]) * p + f32(m[0][2]) * q),
        second + (f32(m[1][0]) * p + f32(m[1][2]) * q),
        second + (f32(m[2][0]) * p + f32(m[2][2]) * q),
    )


@jit
def _linear_to_lab(row: Array, matrix: Rows) -> None:
    for x in range(row.shape[1]):
        relative = _mix(matrix, row[0, x], row[1, x], row[2, x])
        fx, fy, fz = _compress(relative[0]), _compress(relative[1]), _compress(relative[2])
        row[0, x] = f32(116) * fy - f32(16)
        row[1, x] = f32(500) * (fx - fy)
        row[2, x] = f32(200) * (fy - fz)


@jit
def bytes_to_lab(rgb: Array, lab: Array, curve: Array, matrix: Rows) -> None:
    """`curve` has the linear value of each level."""
    for y in range(lab.shape[1]):
        for x in range(lab.shape[2]):
            r, g, b = curve[rgb[0, y, x]], curve[rgb[1, y, x]], curve[rgb[2, y, x]]
            lab[0, y, x], lab[1, y, x], lab[2, y, x] = r, g, b
        _linear_to_lab(lab[:, y], matrix)


@jit
def rgb_to_lab(rgb: Array, lab: Array, white: float, matrix: Rows) -> None:
    for y in range(lab.shape[1]):
        decode(rgb[:, y : y + 1], lab[:, y : y + 1], white)
        _linear_to_lab(lab[:, y], matrix)


@jit
def lab_to_rgb(lab: Array, rgb: Array, white: float, matrix: Rows) -> None:
    for y in range(lab.shape[1]):
        for x in range(lab.shape[2]):
            fy = (lab[0, y, x] + f32(16)) / f32(116)
            fx, fz = fy + lab[1, y, x] * f32(1 / 500), fy - lab[2, y, x] * f32(1 / 200)
            r, g, b = _mix(matrix, _expand(fx), _expand(fy), _expand(fz))
            rgb[0, y, x] = _encode(r) * f32(white)
            rgb[1, y, x] = _encode(g) * f32(white)
            rgb[2, y, x] = _encode(b) * f32(white)
