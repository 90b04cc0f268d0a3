"""Luma, matrices and the spaces with a hue, compiled. Most take arrays of (3, pixels).

Those compute in double precision, so that a result is rounded once, when it is stored. No loop
calls a library function, which would keep it from being vectorized.
"""

import math
from typing import Any

import numpy as np

from flowdip import Array, jit

_ROOT_3 = math.sqrt(3)
_NOISE = 2e-6
"""Channels that differ by less than this share are a gray that was rounded on its way here."""
_FULL_TURN = 1 - 2**-25
"""From here on, single precision would round a hue to 1."""
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in reversed(range(10)))
_TAN_ABOVE = (1.0, -990.0, 135135.0, -4729725.0, 34459425.0)
_TAN_BELOW = (45.0, -13860.0, 945945.0, -16216200.0, 34459425.0)


@jit
def luma(rgb: Array, gray: Array, weights: tuple[int, int, int]) -> None:
    """In the precision of `gray`, and written so that a gray stays exactly as it is."""
    real, total = gray.dtype.type, weights[0] + weights[1] + weights[2]
    of_red, of_green, of_blue = real(weights[0]), real(weights[1]), real(weights[2])
    for y in range(rgb.shape[1]):
        for x in range(rgb.shape[2]):
            r, g, b = real(rgb[0, y, x]), real(rgb[1, y, x]), real(rgb[2, y, x])
            if rgb.itemsize == 1:  # These sums are whole numbers that a float holds.
                gray[0, y, x] = (of_red * r + of_green * g + of_blue * b) / real(total)
            else:
                lean = of_red / real(total) * (r - g) + of_blue / real(total) * (b - g)
                gray[0, y, x] = g + lean


@jit
def _pixel(planes: Array, i: int) -> Any:
    return np.float64(planes[0, i]), np.float64(planes[1, i]), np.float64(planes[2, i])


@jit
def _dot(row: Any, pixel: Any) -> Any:
    return row[0] * pixel[0] + row[1] * pixel[1] + row[2] * pixel[2] + row[3]


@jit
def affine(source: Array, target: Array, rows: Any) -> None:
    for i in range(source.shape[1]):
        pixel = _pixel(source, i)
        target[0, i] = _dot(rows[0], pixel)
        target[1, i] = _dot(rows[1], pixel)
        target[2, i] = _dot(rows[2], pixel)


@jit
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom != 0 else 0.0


@jit
def _extremes(r: float, g: float, b: float) -> tuple[float, float]:
    """The highest channel, and how far the lowest lies below it."""
    high = max(r, g, b)
    spread = high - min(r, g, b)
    return high, spread if spread > _NOISE * abs(high) else 0.0


@jit
def _from_primary(r: float, g: float, b: float, high: float, spread: float) -> tuple[float, float]:
    """The hue of the nearest primary, and how far it is from there to a secondary, from -1 to 1."""
    primary = 0.0 if r == high else 1 / 3 if g == high else 2 / 3
    lean = g - b if r == high else b - r if g == high else r - g
    return primary if spread != 0 else 0.0, _ratio(lean, spread)


@jit
def _wrapped(hue: float) -> float:
    hue = hue + 1 if hue < 0 else hue
    return hue if hue < _FULL_TURN else 0.0


@jit
def _hexagon(hue: float, high: float, spread: float) -> tuple[float, float, float]:
    """The color of this hue whose channels reach from `high` down by `spread`."""
    sixths = 6 * (hue - np.floor(hue))
    return (
        high - spread * min(max(2 - abs(sixths - 3), 0.0), 1.0),
        high - spread * min(max(abs(sixths - 2) - 1, 0.0), 1.0),
        high - spread * min(max(abs(sixths - 4) - 1, 0.0), 1.0),
    )


@jit
def rgb_to_hsv(rgb: Array, hsv: Array, white: float) -> None:
    for i in range(rgb.shape[1]):
        r, g, b = _pixel(rgb, i)
        high, spread = _extremes(r, g, b)
        primary, lean = _from_primary(r, g, b, high, spread)
        hsv[0, i] = _wrapped(primary + lean * (1 / 6))
        hsv[1, i] = _ratio(spread, high)
        hsv[2, i] = high / white


@jit
def hsv_to_rgb(hsv: Array, rgb: Array, white: float) -> None:
    for i in range(hsv.shape[1]):
        hue, saturation, value = _pixel(hsv, i)
        rgb[0, i], rgb[1, i], rgb[2, i] = _hexagon(hue, value * white, value * white * saturation)


@jit
def rgb_to_hls(rgb: Array, hls: Array, white: float) -> None:
    for i in range(rgb.shape[1]):
        r, g, b = _pixel(rgb, i)
        high, spread = _extremes(r, g, b)
        primary, lean = _from_primary(r, g, b, high, spread)
        total = 2 * high - spread
        hls[0, i] = _wrapped(primary + lean * (1 / 6))
        hls[1, i] = total / (2 * white)
        hls[2, i] = _ratio(spread, min(total, 2 * white - total))


@jit
def hls_to_rgb(hls: Array, rgb: Array, white: float) -> None:
    for i in range(hls.shape[1]):
        hue, lightness, saturation = _pixel(hls, i)
        half = saturation * min(lightness, 1 - lightness) * white
        rgb[0, i], rgb[1, i], rgb[2, i] = _hexagon(hue, lightness * white + half, 2 * half)


@jit
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@jit
def _small_angle(y: float, x: float) -> float:
    """atan2 within 30° of zero: the angle is halved, so that its series is short."""
    t = y / (x + np.sqrt(x * x + y * y))
    return float(2 * t * _polynomial(_ARCTAN_SERIES, t * t))


@jit
def _tangent(angle: float) -> float:
    """tan within 60° of zero, by a Padé approximant."""
    square = angle * angle
    return angle * _polynomial(_TAN_ABOVE, square) / _polynomial(_TAN_BELOW, square)


@jit
def rgb_to_hsi(rgb: Array, hsi: Array, white: float) -> None:
    for i in range(rgb.shape[1]):
        r, g, b = _pixel(rgb, i)
        high, spread = _extremes(r, g, b)
        primary, lean = _from_primary(r, g, b, high, spread)
        # The angle is measured from halfway between the primary and the secondary.
        turn = 1 / 12 + _small_angle(2 * abs(lean) - 1, _ROOT_3) * (0.5 / math.pi)
        total = r + g + b
        hsi[0, i] = _wrapped(primary + (turn if lean > 0 else -turn if lean < 0 else 0.0))
        hsi[1, i] = _ratio(total - 3 * min(r, g, b), total) if spread != 0 else 0.0
        hsi[2, i] = total / (3 * white)


@jit
def _by_sector(sector: float, first: float, second: float, third: float) -> float:
    later = second if sector < 1.5 else third
    return first if sector < 0.5 else later


@jit
def hsi_to_rgb(hsi: Array, rgb: Array, white: float) -> None:
    for i in range(hsi.shape[1]):
        hue, saturation, intensity = _pixel(hsi, i)
        thirds = 3 * (hue - np.floor(hue))
        sector = min(np.floor(thirds), 2.0)
        # cos(H) / cos(60° - H), with H counted from the start of the sector.
        share = 0.5 - _ROOT_3 / 2 * _tangent((thirds - sector - 0.5) * (2 * math.pi / 3))
        mean, reach = intensity * white, intensity * white * saturation
        first, second, low = mean + reach * share, mean + reach * (1 - share), mean - reach
        rgb[0, i] = _by_sector(sector, first, low, second)
        rgb[1, i] = _by_sector(sector, second, first, low)
        rgb[2, i] = _by_sector(sector, low, second, first)
