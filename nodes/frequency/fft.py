"""The FFT of each line of an array: by scipy, or for large work by a compiled kernel.

scipy's wheels use vectors of four floats on any processor, and take two to three times as long.
"""

import functools
from typing import Any, NamedTuple

import lazy_loader
import numpy as np

from flowdip import Array, jit
from flowdip.toolkit import Norm, planar

# It imports numba, and so is loaded only by the compiler.
stockham = lazy_loader.load(f"{__package__}.stockham", suppress_warning=True)

_LANES = 8
_RADICES = (8, 4, 2, 3, 5)
_MULTIPLE = 2 * _LANES
"""The compiled kernel takes lengths that are a multiple of this, with no prime factor over 5."""


def can_compile(length: int) -> bool:
    return length % _MULTIPLE == 0 and length >= 2 * _LANES**2 and bool(_radices(length))


def by_scipy(lines: Array, length: int, norm: Norm, *, inverse: bool, is_real: bool) -> Array:
    from scipy import fft

    forward, backward = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    return np.asarray((backward if inverse else forward)(lines, length, norm=norm))


def by_kernel(lines: Array, length: int, norm: Norm, *, inverse: bool, is_real: bool) -> Array:
    """The same, in single precision."""

    n = length // 2 if is_real else length
    direction = 0 if not is_real else -1 if inverse else 1
    if direction > 0 and lines.shape[-1] % 2:
        lines = np.pad(lines, [(0, 0), (0, 0), (0, 1)])
    flat = planar(lines, np.float32 if direction > 0 else np.complex64)
    flat = flat.reshape(-1, lines.shape[-1]).view(np.complex64)
    results = np.empty((len(flat), n + (direction > 0)), np.complex64)
    scale = length ** -(0.5 if norm == "ortho" else float(inverse == (norm == "backward")))
    tables = _tables(n, inverse, scale * (2 if direction < 0 else 1))
    _transform(flat, results, _work_rows(n + 1), *tables, direction)
    return results.view(np.float32 if direction < 0 else np.complex64).reshape(
        *lines.shape[:-1], -1
    )


@jit
def _transform(*arguments: Any) -> None:
    stockham.transform(*arguments)


class _Tables(NamedTuple):
    radices: Array
    twiddles: Array
    factors: Array
    roots: Array
    weights: Array


@functools.lru_cache(4)
def _tables(n: int, inverse: bool, scale: float) -> _Tables:
    def roots(powers: Array, of: int) -> Array:
        return np.asarray(np.exp((2j if inverse else -2j) * np.pi * powers.ravel() / of))

    radices, twiddles, rest = _radices(n // _LANES), [], n // _LANES
    for radix in radices:
        groups = np.outer(np.arange(rest // radix), np.arange(radix))
        twiddles += [roots(np.arange(radix), radix), roots(groups, rest)]
        rest //= radix
    factors = scale * roots(np.outer(np.arange(n // _LANES), np.arange(_LANES)), n)
    weights = (1 + (1j if inverse else -1j) * roots(np.arange(n + 1), 2 * n)) / 2
    eighths = np.round(roots(np.arange(4), 8), 12)
    tables = (
        each.astype(np.complex64) for each in (np.concatenate(twiddles), factors, eighths, weights)
    )
    return _Tables(np.array(radices), *tables)


def _radices(length: int) -> list[int]:
    """Empty if the length has another factor."""
    radices = []
    for radix in _RADICES:
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices if length == 1 else []


def _work_rows(length: int) -> Array:
    """Two rows that start on cache lines, but not a whole number of pages apart, which is slow."""
    length += -length % 512 + 200
    spare = np.empty(2 * length + _LANES, np.complex64)
    start = -spare.ctypes.data % (8 * _LANES) // 8
    return spare[start : start + 2 * length].reshape(2, length)
