"""Complex numbers from real arithmetic, which NumPy rounds alike for any shape of array."""

import numpy as np

from flowdip import Array


def complex_of(real: Array, imaginary: Array) -> Array:
    result = np.empty(real.shape, np.result_type(real.dtype, np.complex64))
    result.real, result.imag = real, imaginary
    return result


def product(a: Array, b: Array) -> Array:
    return complex_of(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
