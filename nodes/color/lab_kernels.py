"""sRGB to and from Lab in one pass, in single precision. Arrays are (3, pixels) and contiguous.

Calls to `pow` and `cbrt` would keep these loops from being vectorized, so roots are found by
arithmetic. A float's bits are nearly its logarithm, and dividing them gives a first guess. Both
parts of a curve are evaluated, so roots are kept away from 0, where subnormal numbers are slow.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32

from flowdip import Array, jit

from .formulas import LAB_KNEE, LAB_SLOPE, SRGB_KNEE, SRGB_LINEAR_KNEE

_CHUNK = 1024
"""Pixels whose linear values stay in the first-level cache."""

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
    root = _cube_root(max(abs(linear), f32(SRGB_LINEAR_KNEE)))
    power = root * np.sqrt(np.sqrt(root))  # 1/3 + 1/12 is 1/2.4.
    curved = np.copysign(power + f32(0.055) * (power - f32(1)), linear)
    return curved if abs(linear) > f32(SRGB_LINEAR_KNEE) else linear * f32(12.92)


@jit
def decode(rgb: Array, linear: Array, white: float) -> None:
    """The sRGB curve alone, on flat arrays."""
    for i in range(len(rgb)):
        linear[i] = _decode(rgb[i] / f32(white))


@jit
def encode(linear: Array, rgb: Array, white: float) -> None:
    for i in range(len(rgb)):
        rgb[i] = _encode(linear[i]) * f32(white)


@jit
def _compress(t: Any) -> Any:
    root = _cube_root(max(t, f32(LAB_KNEE**3)))
    return root if t > f32(LAB_KNEE**3) else t * f32(LAB_SLOPE) + f32(4 / 29)


@jit
def _expand(f: Any) -> Any:
    return f * f * f if f > f32(LAB_KNEE) else (f - f32(4 / 29)) * f32(1 / LAB_SLOPE)


@jit
def _outer_columns(m: Array) -> Any:
    return f32(m[0, 0]), f32(m[0, 2]), f32(m[1, 0]), f32(m[1, 2]), f32(m[2, 0]), f32(m[2, 2])


@jit
def _mix(m: Any, first: Any, second: Any, third: Any) -> Any:
    """Times a matrix whose rows add up to 1, written so that a gray stays exactly as it is."""
    p, q = first - second, third - second
    return (
        second + (m[0] * p + m[1] * q),
        second + (m[2] * p + m[3] * q),
        second + (m[4] * p + m[5] * q),
    )


@jit
def _linear_to_lab(linear: Array, lab: Array, start: int, count: int, matrix: Array) -> None:
    m = _outer_columns(matrix)
    lightness, a, b = lab[0, start:], lab[1, start:], lab[2, start:]
    for i in range(count):
        x, y, z = _mix(m, linear[0, i], linear[1, i], linear[2, i])
        fx, fy, fz = _compress(x), _compress(y), _compress(z)
        lightness[i] = f32(116) * fy - f32(16)
        a[i] = f32(500) * (fx - fy)
        b[i] = f32(200) * (fy - fz)


@jit
def bytes_to_lab(rgb: Array, lab: Array, curve: Array, matrix: Array) -> None:
    """`rgb` is flat and interleaved, and `curve` has the linear value of each of its levels."""
    linear = np.empty((3, _CHUNK), f32)
    for start in range(0, lab.shape[1], _CHUNK):
        count, part = min(_CHUNK, lab.shape[1] - start), rgb[3 * start :]
        for i in range(count):
            r, g, b = curve[part[3 * i]], curve[part[3 * i + 1]], curve[part[3 * i + 2]]
            linear[0, i], linear[1, i], linear[2, i] = r, g, b
        _linear_to_lab(linear, lab, start, count, matrix)


@jit
def rgb_to_lab(rgb: Array, lab: Array, white: float, matrix: Array) -> None:
    linear = np.empty((3, _CHUNK), f32)
    for start in range(0, lab.shape[1], _CHUNK):
        count = min(_CHUNK, lab.shape[1] - start)
        for channel in range(3):
            decode(rgb[channel, start : start + count], linear[channel], white)
        _linear_to_lab(linear, lab, start, count, matrix)


@jit
def lab_to_rgb(lab: Array, rgb: Array, white: float, matrix: Array) -> None:
    m = _outer_columns(matrix)
    for i in range(lab.shape[1]):
        fy = (lab[0, i] + f32(16)) / f32(116)
        fx, fz = fy + lab[1, i] * f32(1 / 500), fy - lab[2, i] * f32(1 / 200)
        r, g, b = _mix(m, _expand(fx), _expand(fy), _expand(fz))
        rgb[0, i] = _encode(r) * f32(white)
        rgb[1, i] = _encode(g) * f32(white)
        rgb[2, i] = _encode(b) * f32(white)
