"""The discrete Fourier transform. It is separable: rows first, then columns, and back."""

from typing import Any

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import (
    Array,
    ComplexImage,
    Composite,
    Image,
    InputError,
    Lines,
    Norm,
    Port,
    Raster,
    Site,
    Spectrum,
)

from .center import real_image, spatial_type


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
    """The real part of the inverse transform. Its norm, size and centering are the spectrum's."""

    def build(self, spectrum: Port[Spectrum]) -> Port[Image | ComplexImage]:
        given = spectrum.type
        columns = spectrum >> FourierLines(
            axis="y", to=half_done(given), norm=given.norm, inverse=True
        )
        return columns >> FourierLines(
            axis="x", to=image_type(given), norm=given.norm, inverse=True
        )


class FourierLines(Lines):
    """One axis of a transform. If the lines change in length, it is the real transform."""

    libraries = ("scipy.fft",)

    to: InstanceOf[Raster]
    norm: Norm
    inverse: bool = False

    def infer(self, image: Raster) -> Raster:
        return self.to

    def workspace(self, at: Site, area: int) -> int:
        # A copy of the input, and Bluestein's buffers for a length with large factors.
        length = max(at.result.size[self.axis == "x"], at.types["image"].size[self.axis == "x"])
        item = 2 * at.result.dtype.itemsize
        return int(item * (area * len(at.result.channels) + 16 * length))

    def compute(self, at: Site, image: Array) -> Array:
        from scipy import fft

        length = at.shape[-1]
        lines = np.ascontiguousarray(
            image, np.result_type(image.dtype, np.finfo(self.to.dtype).dtype)
        )
        options = {"norm": self.norm, "overwrite_x": not np.may_share_memory(lines, image)}
        if self.inverse and length != lines.shape[-1]:
            return np.asarray(fft.irfft(lines, length, **options))
        if self.inverse:
            result: Array = fft.ifft(lines, **options)
            return result if self.to.dtype.kind == "c" else result.real
        result = (fft.fft if length == lines.shape[-1] else fft.rfft)(lines, **options)
        if not np.isfinite(result[..., 0]).all():
            raise InputError(
                "the image has NaN, nodata or infinite pixels, which a transform would spread over "
                "all of it. Mend: use FrequencyFilter, which fills holes first and restores them."
            )
        return result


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
    rows = image >> FourierLines(axis="x", to=half_done(spectrum), norm=spectrum.norm)
    return rows >> FourierLines(axis="y", to=spectrum, norm=spectrum.norm)


def half_done(spectrum: Spectrum) -> Raster:
    """The type of what has been transformed along one axis only."""
    return Raster(
        height=spectrum.height,
        width=spectrum.width,
        channels=spectrum.channels,
        dtype=spectrum.dtype,
    )
