from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from flowdip import Array, Channelwise, Composite, Image, Point, Port, Site, Spectrum
from flowdip.toolkit import NumericLimit, Stored, Treatment

from ..core.complex import complex_of, product
from ..frequency.dft import DFT, IDFT
from ..frequency.pad import Pad, PadSize, Unpad, padded_length
from ..spatial.windows import Bordered
from .psf import Spreading, transfer_of


class _Deconvolution(Composite, Spreading, Bordered, Channelwise):
    def treatment(self) -> Treatment:
        return "neighborhood"

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("outlier",)

    def _filtered(self, image: Port[Image], size: Any, h: Port[Any], by: "_Filter") -> Port[Image]:
        return by(image >> Pad(to=size, **self.edge()) >> DFT(), h) >> IDFT() >> Unpad()


class Wiener(_Deconvolution):
    """Undo a blur H as far as noise allows: the spectrum times conj(H) / (|H|² + noise).

    The blur is a model, or an image at the port psf whose center is at half its size. As in IDFT,
    rounding is in proportion to the image's largest value.
    """

    noise: PositiveFloat = Field(0.01, description="The power of the noise over the signal's.")
    pad: PadSize = Field("fast", description="The size to pad to; see Pad.")

    def build(self, image: Port[Image], psf: Port[Image] | None = None) -> Port[Image]:
        height, width = (padded_length(length, self.pad) for length in image.type.size)
        h = transfer_of(self.spread(psf), (height, width), image.type)
        return self._filtered(image, (height, width), h, _Filter(way="inverse", noise=self.noise))


class RichardsonLucy(_Deconvolution):
    """Undo a blur by the iteration of Richardson and Lucy, which suits counts of photons.

    The blur is a model, or an image at the port psf whose center is at half its size. With a
    constant border it equals scikit-image's richardson_lucy without clipping. Negative pixels count
    as 0. Each iteration takes four transforms, and is rounded in proportion to the largest value.
    """

    iterations: int = Field(
        10, ge=1, le=200, description="More are sharper, and noisier.", examples=[2]
    )

    def build(self, image: Port[Image], psf: Port[Image] | None = None) -> Port[Image]:
        spot = psf.type.size if psf is not None else self.spot_size()
        sides = zip(image.type.size, spot, strict=True)
        height, width = (padded_length(-(-(side + reach) // 2), "fast") for side, reach in sides)
        size = height, width
        h, estimate = transfer_of(self.spread(psf), size, image.type), image >> _Ones()
        for _ in range(self.iterations):
            ratio = _Ratio()(image, self._filtered(estimate, size, h, _Filter(way="forward")))
            factor = self.but(value=0)._filtered(ratio, size, h, _Filter(way="back"))
            estimate = _Corrected()(estimate, factor) >> Stored()
        return estimate


class _Filter(Point):
    keeps_symmetry = True

    way: Literal["forward", "back", "inverse"]
    noise: float = 0

    def infer(self, spectrum: Spectrum, h: Spectrum) -> Spectrum:
        return spectrum

    def compute(self, at: Site, spectrum: Array, h: Array) -> Array:
        if self.way == "inverse":
            power = h.real * h.real + h.imag * h.imag + self.noise
            h = complex_of(h.real / power, h.imag / power)
        return product(spectrum, h if self.way == "forward" else h.conj())


class _Ones(Point):
    """The first estimate. Its level cancels in the first iteration."""

    type_only = ("image",)

    def infer(self, image: Image) -> Image:
        return image.floating().but(holes="none")

    def compute(self, at: Site) -> Array:
        return np.ones(at.shape, at.result.dtype)


class _Ratio(Point):
    def infer(self, image: Image, blurred: Image) -> Image:
        return blurred

    def compute(self, at: Site, image: Array, blurred: Array) -> Array:
        is_sound = (image > 0) & (blurred > 0)
        return np.where(is_sound, image / blurred, 0).astype(blurred.dtype, copy=False)


class _Corrected(Point):
    def infer(self, estimate: Image, factor: Image) -> Image:
        return estimate

    def compute(self, at: Site, estimate: Array, factor: Array) -> Array:
        return np.asarray(estimate * np.maximum(factor, 0))
