"""Sums with no rounding, whose parts add up alike in any order, and their way back to floats."""

import math
from fractions import Fraction

import numpy as np

from flowdip.graph.numbers import Array

Exact = Fraction | float
"""A float only if it is not finite."""

_SUM_BITS = 15
_EXPONENTS_TOGETHER = 512


def exact_sum(array: Array) -> Exact:
    """The sum of all values."""
    if array.dtype.kind in "biu" and array.itemsize < 8:
        return Fraction(int(array.sum(dtype=np.int64)))
    flat, total = array.ravel("K"), Fraction()
    for start in range(0, flat.size, 2**_SUM_BITS):
        rest = flat[start : start + 2**_SUM_BITS].astype(np.float64)
        while largest := max(-rest.min(), rest.max()):
            if not math.isfinite(largest):
                return float(flat[~np.isfinite(flat)].sum())
            if largest > 2.0**1000:  # The shift below would overflow.
                total += sum(map(Fraction, rest.tolist()))
                break
            # Adding this and taking it away rounds to a grid on which the terms add up exactly.
            shift = 1.5 * 2.0 ** (math.frexp(largest)[1] + _SUM_BITS)
            coarse = rest + shift
            coarse -= shift
            rest -= coarse
            total += Fraction(coarse.sum())
    return total


def exact_dot(a: Array, b: Array) -> Exact:
    """The sum of the products, even where those are beyond the range of a float64."""
    if all(each.dtype.kind in "biu" and each.itemsize <= 2 for each in (a, b)):
        return Fraction(int(np.multiply(a, b, dtype=np.int64).sum()))
    if all(np.can_cast(each.dtype, np.float32) for each in (a, b)):
        return exact_sum(np.multiply(a, b, dtype=np.float64))
    a, b, step = a.ravel(), b.ravel(), 2**_SUM_BITS
    pieces = ((a[at : at + step], b[at : at + step]) for at in range(0, a.size, step))
    return sum((_dot_of_doubles(p.astype(float), q.astype(float)) for p, q in pieces), Fraction())


def _dot_of_doubles(a: Array, b: Array) -> Exact:
    if not (finite := np.isfinite(a) & np.isfinite(b)).all():
        return float((a[~finite] * b[~finite]).sum())
    (a, of_a), (b, of_b) = np.frexp(a), np.frexp(b)
    # Dekker's product: with each factor in two halves, what rounding drops can be worked out.
    (a_high, a_low), (b_high, b_low), rounded = _halves(a), _halves(b), a * b
    dropped = a_high * b_high - rounded + a_high * b_low + a_low * b_high + a_low * b_low
    groups, within = np.divmod(of_a + of_b + _EXPONENTS_TOGETHER // 2, _EXPONENTS_TOGETHER)
    terms = np.ldexp([rounded, dropped], within - _EXPONENTS_TOGETHER // 2)
    return sum(
        exact_sum(terms[:, groups == group]) * Fraction(2) ** (group * _EXPONENTS_TOGETHER)
        for group in range(groups.min(), groups.max() + 1)
    )


def _halves(values: Array) -> tuple[Array, Array]:
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def nearest_float(value: Exact) -> float:
    """Infinite if it is too large for one."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def root_of(value: Exact) -> float:
    """The square root, which a float may hold though it does not hold the value."""
    if not isinstance(value, Fraction) or value <= 0:
        return math.sqrt(value) if value >= 0 else math.nan
    half = (value.numerator.bit_length() - value.denominator.bit_length()) // 2
    return nearest_float(Fraction(math.sqrt(value / Fraction(4) ** half)) * Fraction(2) ** half)
