"""Stockham's FFT, on eight numbers at a time. Arrays are complex64, with contiguous rows.

A line of n numbers is eight interleaved ones of n/8, which fill the lanes and are transformed
together. A last step of radix 8, across the lanes, joins them.
"""

from typing import Any

import numpy as np

from flowdip import Array, jit

from .lanes import LANES, by_imaginary, by_real, load, mirrored, spread, store, transposed


@jit
def _dft4(a: Any, b: Any, c: Any, d: Any, quarter: Any) -> Any:
    even, odd, near, far = a + c, b + d, a - c, by_imaginary(b - d, quarter)
    return even + odd, near + far, even - odd, near - far


@jit
def _dft8(x: Any, eighth: Any, quarter: Any, three_eighths: Any) -> Any:
    a, b, c, d = _dft4(x[0], x[2], x[4], x[6], quarter)
    e, f, g, h = _dft4(x[1], x[3], x[5], x[7], quarter)
    f, g, h = f * eighth, by_imaginary(g, quarter), h * three_eighths
    return a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h


@jit
def _load8(x: Array, i: int, step: int) -> Any:
    low = load(x, i), load(x, i + step), load(x, i + 2 * step), load(x, i + 3 * step)
    i += 4 * step
    return low + (load(x, i), load(x, i + step), load(x, i + 2 * step), load(x, i + 3 * step))  # noqa: RUF005


@jit
def _dft3(x: Array, i: int, step: int, roots: Array) -> Any:
    a, b, c = load(x, i), load(x, i + step), load(x, i + 2 * step)
    root = spread(roots, 1)
    middle, side = a + by_real(b + c, root), by_imaginary(b - c, root)
    return a + b + c, middle + side, middle - side


@jit
def _dft5(x: Array, i: int, step: int, roots: Array) -> Any:
    a, b, c = load(x, i), load(x, i + step), load(x, i + 2 * step)
    d, e = load(x, i + 3 * step), load(x, i + 4 * step)
    one, two = spread(roots, 1), spread(roots, 2)
    near = a + by_real(b + e, one) + by_real(c + d, two)
    far = a + by_real(b + e, two) + by_real(c + d, one)
    left = by_imaginary(b - e, one) + by_imaginary(c - d, two)
    right = by_imaginary(b - e, two) - by_imaginary(c - d, one)
    return a + (b + e) + (c + d), near + left, far + right, far - right, near - left


@jit
def _scatter(values: Any, y: Array, out: int, stride: int, factors: Array, first: int) -> None:
    store(y, out, values[0])
    for j in range(1, len(values)):
        store(y, out + j * stride, values[j] * spread(factors, first + j))


@jit
def _step(
    x: Array, y: Array, n: int, radix: int, stride: int, twiddles: Array, roots: Array
) -> None:
    """Split each of `stride` interleaved transforms into `radix` shorter ones.

    `twiddles` has the radix's own roots of unity, and then the factors for each group of outputs.
    """
    apart, turns = n // radix, (spread(roots, 1), spread(roots, 2), spread(roots, 3))
    for group in range(apart // stride):
        first = radix * (group + 1)
        for i in range(group * stride, (group + 1) * stride, LANES):
            out = i + (radix - 1) * group * stride
            if radix == 8:
                _scatter(_dft8(_load8(x, i, apart), *turns), y, out, stride, twiddles, first)
            elif radix == 5:
                _scatter(_dft5(x, i, apart, twiddles), y, out, stride, twiddles, first)
            elif radix == 4:
                a, b, c, d = (
                    load(x, i),
                    load(x, i + apart),
                    load(x, i + 2 * apart),
                    load(x, i + 3 * apart),
                )
                _scatter(_dft4(a, b, c, d, turns[1]), y, out, stride, twiddles, first)
            elif radix == 3:
                _scatter(_dft3(x, i, apart, twiddles), y, out, stride, twiddles, first)
            else:
                a, b = load(x, i), load(x, i + apart)
                _scatter((a + b, a - b), y, out, stride, twiddles, first)


@jit
def _join_lanes(x: Array, y: Array, n: int, factors: Array, roots: Array) -> None:
    length, turns = n // LANES, (spread(roots, 1), spread(roots, 2), spread(roots, 3))
    for start in range(0, length, LANES):
        k = min(start, length - LANES)  # The last square may overlap the one before it.
        z, w = _load8(x, LANES * k, LANES), _load8(factors, LANES * k, LANES)
        low = z[0] * w[0], z[1] * w[1], z[2] * w[2], z[3] * w[3]
        high = z[4] * w[4], z[5] * w[5], z[6] * w[6], z[7] * w[7]
        eight = _dft8(transposed(low + high), *turns)
        for j in range(LANES):
            store(y, k + j * length, eight[j])


@jit
def _untangle(z: Array, x: Array, n: int, count: int, weights: Array) -> None:
    """Between the transform of real samples and that of the same taken in pairs as complex ones."""
    for start in range(0, count, LANES):
        k = min(start, count - LANES)
        opposite = mirrored(load(z, n - k - (LANES - 1)))
        store(x, k, opposite + (load(z, k) - opposite) * load(weights, k))


@jit
def transform(
    lines: Array,
    results: Array,
    work: Array,
    radices: Array,
    twiddles: Array,
    factors: Array,
    roots: Array,
    weights: Array,
    direction: int,
) -> None:
    """`direction` is 1 from pairs of real numbers to half a spectrum, -1 back, and otherwise 0.

    Short lines count as continued by zeros.
    """
    n = len(factors)
    for row in range(len(lines)):
        line, result, source, turn = lines[row], results[row], lines[row], 0
        if direction < 0 or len(line) < n:
            source = work[0] if direction < 0 else work[1]
            for k in range(len(line)):
                source[k] = line[k]
            for k in range(n + 1 - len(line)):
                source[np.uintp(len(line) + k)] = 0
        if direction < 0:
            half, source = work[0], work[1]
            half[0], half[n] = half[0].real, half[n].real
            _untangle(half, source, n, n, weights)
        stride, offset = LANES, 0
        for radix in radices:
            _step(source, work[turn], n, radix, stride, twiddles[offset:], roots)
            source, turn = work[turn], 1 - turn
            stride, offset = stride * radix, offset + radix + n // stride
        whole = work[turn] if direction > 0 else result
        _join_lanes(source, whole, n, factors, roots)
        if direction > 0:
            whole[n] = whole[0]
            _untangle(whole, result, n, n + 1, weights)
