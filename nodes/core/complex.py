"""Complex numbers from real arithmetic, which NumPy rounds alike for any shape of array."""

import numpy as np

from flowdip import Array, Raster, jit

_COMPILED_SAMPLES = 2**22


def is_large(spectrum: Raster) -> bool:
    """Whether the work on it is worth compiling kernels for."""
    return spectrum.bounds.area * len(spectrum.channels) >= _COMPILED_SAMPLES


def complex_of(real: Array, imaginary: Array) -> Array:
    result = np.empty(real.shape, np.result_type(real.dtype, np.complex64))
    result.real, result.imag = real, imaginary
    return result


def product(a: Array, b: Array) -> Array:
    return complex_of(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@jit
def scale(values: Array, factors: Array, result: Array) -> None:
    """Complex values times one channel of real factors, which NumPy would first make complex."""
    for channel, y in np.ndindex(result.shape[:2]):
        for x in range(result.shape[2]):
            value, factor = values[channel, y, x], factors[0, y, x]
            result[channel, y, x] = complex(value.real * factor, value.imag * factor)
