"""From spatial operators to their transfer functions, and back."""

import math

import numpy as np
from pydantic import Field, PositiveInt

from flowdip import (
    Array,
    Composite,
    Image,
    Mismatch,
    PerAxis,
    Point,
    Port,
    Site,
    Spectrum,
    Transfer,
)
from flowdip.toolkit import Spectral

from ..core.complex import complex_of
from ..core.weights import Weights
from .center import Center
from .dft import IDFT, spectrum_type
from .grid import Periodic
from .transfer import transfer_type


class LaplacianH(Point):
    """The Laplacian's transfer function, -4π²·(u² + v²), with u and v in cycles per pixel."""

    type_only = ("spectrum",)
    keeps_symmetry = True

    def infer(self, spectrum: Spectral) -> Transfer:
        return transfer_type(spectrum)

    def compute(self, at: Site) -> Array:
        down, across = (
            (-((2 * np.pi * bins / length) ** 2)).astype(at.result.dtype)
            for bins, length in zip(at.result.bins(at.y, at.x), at.result.image.size, strict=True)
        )
        return np.asarray(down + across)[None]


class KernelH(Point, Weights):
    """The transfer function of a spatial kernel: to multiply by it is to Convolve.

    H(u, v) = Σ k(x, y)·exp(-2πi·(ux/M + vy/N)), with x and y counted from the kernel's element at
    half its size, rounded down. H is real if the kernel is symmetric about that element.
    """

    type_only = ("spectrum",)
    keeps_symmetry = True

    def infer(self, spectrum: Spectral) -> Transfer:
        real, weights = transfer_type(spectrum), self.weights()
        is_even = math.prod(weights.shape) % 2 and (weights == weights[::-1, ::-1]).all()
        return real if is_even else real.but(dtype=np.result_type(real.dtype, np.complex64))

    def workspace(self, at: Site, area: int) -> int:
        waves = len(self.kernel) * at.region.height + len(self.kernel[0]) * at.region.width
        return 40 * area + 32 * waves

    def compute(self, at: Site) -> Array:
        weights = self.weights()
        (v, u), (height, width) = at.result.bins(at.y, at.x), at.result.image.size
        rows, columns = _waves(v, len(weights), height), _waves(u, weights.shape[1], width)
        dtype, is_complex = np.finfo(at.result.dtype).dtype, at.result.dtype.kind == "c"
        real, imaginary = np.zeros((2, *at.shape), dtype)
        # Real products, since NumPy may round complex ones by where they lie in the array.
        for row, down in zip(weights, rows, strict=True):
            across = sum(weight * wave for weight, wave in zip(row, columns, strict=True))
            (a, b), (c, d) = down.astype(dtype), np.asarray(across, dtype)
            real += a * c
            real -= b * d
            if is_complex:
                imaginary += a * d
                imaginary += b * c
        return complex_of(real, imaginary) if is_complex else real


def _waves(bins: Array, taps: int, length: int) -> list[Array]:
    """For each tap along one axis, the two parts of its factor at these frequencies."""
    angles = (-2 * np.pi / length * (bins * (tap - taps // 2) % length) for tap in range(taps))
    return [np.stack([np.cos(angle), np.sin(angle)]) for angle in angles]


class ImpulseResponse(Composite):
    """A transfer function as a spatial kernel, whose origin is at half its size, rounded down."""

    size: PerAxis[PositiveInt] | None = Field(
        None, description="How much to keep around the origin; by default all.", examples=[(5, 8)]
    )

    def build(self, transfer: Port[Transfer]) -> Port[Image]:
        given = transfer.type
        height, width = self.size or given.size
        if height > given.height or width > given.width:
            needs = f"at most the transfer function's {given.height} x {given.width}"
            raise Mismatch("size", got=f"{height} x {width}", needs=needs, mend="make it smaller")
        response = transfer >> _OfImpulse() >> IDFT()
        if given.centered:
            response >>= Center()
        return response >> Periodic.around_origin((height, width))


class _OfImpulse(Point):
    """An impulse's spectrum is 1 everywhere, so filtered it is the transfer function."""

    keeps_symmetry = True

    def infer(self, transfer: Transfer) -> Spectrum:
        dtype = np.finfo(transfer.dtype).dtype
        impulse = Image.plain(transfer.image.size, len(transfer.channels), dtype)
        whole = spectrum_type(impulse.but(centered=transfer.centered), "backward")
        return whole.but(width=transfer.width)

    def compute(self, at: Site, transfer: Array) -> Array:
        return transfer.astype(at.result.dtype, copy=False)
