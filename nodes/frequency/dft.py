"""The discrete Fourier transform. It is separable: rows first, then columns, and back."""

from typing import Any

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import JIT, Array, Composite, Image, InputError, Lines, Port, Raster, Site, Spectrum
from flowdip.toolkit import Axis, ComplexImage, Norm, NumericLimit, planar

from ..core.complex import is_large
from .center import real_image, spatial_type
from .fft import by_kernel, by_scipy, can_compile


class DFT(Composite):
    """F(u, v) = Σ f(x, y)·exp(-2πi·(ux/M + vy/N)), for each channel."""

    norm: Norm = Field(
        "backward",
        description="Where 1/MN goes: on IDFT; on DFT, so that F(0, 0) is the mean; or its "
        "root on both.",
    )

    def build(self, image: Port[Image | ComplexImage]) -> Port[Spectrum]:
        return forward(image, spectrum_type(real_image(image.type), self.norm))


class IDFT(Composite):
    """The real part of the inverse transform. Its norm, size and centering are the spectrum's.

    Each pixel is rounded in proportion to the largest of all: by about 1e-7 of it in single
    precision. Beside pixels that outshine the rest by far, Cast to float64 before the DFT.
    """

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("outlier",)

    def build(self, spectrum: Port[Spectrum]) -> Port[Image | ComplexImage]:
        given = spectrum.type
        columns = spectrum >> along("y", given, half_done(given), inverse=True)
        return columns >> along("x", given, image_type(given), inverse=True)


class FourierLines(Lines):
    """One axis of a transform."""

    to: InstanceOf[Raster]
    length: int
    """That of the image along this axis. Shorter lines count as continued by zeros."""
    is_half: bool
    """Whether the image is real, and only half of its spectrum is kept."""
    norm: Norm
    inverse: bool
    is_compiled: bool

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,) if self.is_compiled else ("scipy.fft",)

    def infer(self, image: Raster) -> Raster:
        return self.to

    def workspace(self, at: Site, area: int) -> int:
        # A copy of the input, and Bluestein's buffers for a length with large factors.
        return 2 * self.to.dtype.itemsize * (area * len(self.to.channels) + 16 * self.length)

    def compute(self, at: Site, image: Array) -> Array:
        dtype = np.result_type(image.dtype, np.finfo(self.to.dtype).dtype)
        result = (by_kernel if self.is_compiled else by_scipy)(
            planar(image, dtype), self.length, self.norm, inverse=self.inverse, is_real=self.is_half
        )
        if not (self.inverse or np.isfinite(result[..., 0]).all()):
            raise InputError(
                "the image has NaN, nodata or infinite pixels, which a transform would spread over "
                "all of it. Mend: use FrequencyFilter, which fills holes first and restores them."
            )
        return result if self.to.dtype.kind == "c" else result.real


def along(axis: Axis, spectrum: Spectrum, to: Raster, *, inverse: bool = False) -> FourierLines:
    length = spectrum.image.size[axis == "x"]
    is_compiled = is_large(spectrum) and spectrum.dtype == np.complex64 and can_compile(length)
    return FourierLines(
        axis=axis,
        to=to,
        length=length,
        is_half=spectrum.size[axis == "x"] != length,
        norm=spectrum.norm,
        inverse=inverse,
        is_compiled=is_compiled,
    )


def spectrum_type(image: Image, norm: Norm) -> Spectrum:
    dtype = np.result_type(image.dtype, np.complex64)
    spatial = image.floating().but(holes="none")
    return Spectrum(
        height=image.height,
        width=image.width,
        channels=image.channels,
        dtype=dtype,
        image=spatial,
        norm=norm,
    )


def image_type(spectrum: Spectrum) -> Image | ComplexImage:
    image = spectrum.image.but(dtype=np.finfo(spectrum.dtype).dtype, channels=spectrum.channels)
    is_same = spectrum.channels == spectrum.image.channels
    return spatial_type(image if is_same else image.in_space("bands", spectrum.channels))


def forward(image: Port[Any], spectrum: Spectrum) -> Port[Spectrum]:
    return image >> along("x", spectrum, half_done(spectrum)) >> along("y", spectrum, spectrum)


def half_done(spectrum: Spectrum) -> Raster:
    """The type of what has been transformed along one axis only."""
    return Raster(
        height=spectrum.height,
        width=spectrum.width,
        channels=spectrum.channels,
        dtype=spectrum.dtype,
    )
