import numpy as np
from pydantic import Field

from flowdip import Array, Composite, Image, PerAxis, Point, Port, Site, Spectrum
from flowdip.toolkit import Border, Premultiply, Unpremultiply

from ..core.complex import product
from .dft import DFT, IDFT
from .pad import Pad, PadSize, Unpad


class FourierShift(Composite):
    """Translate an image, or the one behind a spectrum, by any fraction of a pixel.

    The spectrum is multiplied by exp(-2πi·(u·dx/M + v·dy/N)). The highest frequency of an even axis
    is its own mirror, and gets the real part of its factor, so that a real image stays real.
    An image's colors are weighted by its alpha.
    """

    shift: PerAxis[float] = Field(
        description="Pixels down and to the right.", examples=[(1.5, -2.25)]
    )
    pad: PadSize = Field(
        "none", description="For an image, the size to pad to. With none, it wraps around."
    )
    border: Border = Field("reflect", description="How a padded image continues past its edge.")

    def build(self, image: Port[Image | Spectrum]) -> Port[Image | Spectrum]:
        ramp = _PhaseRamp(shift=self.shift)
        if isinstance(image.type, Spectrum):
            return image >> ramp
        has_alpha = image.type.has_alpha
        weighed = image >> Premultiply() if has_alpha else image
        spectrum = weighed >> Pad(size=self.pad, border=self.border) >> DFT()
        moved = spectrum >> ramp >> IDFT() >> Unpad()
        return moved >> Unpremultiply() if has_alpha else moved


class _PhaseRamp(Point):
    keeps_symmetry = True

    shift: tuple[float, float]

    def infer(self, spectrum: Spectrum) -> Spectrum:
        return spectrum

    def compute(self, at: Site, spectrum: Array) -> Array:
        axes = zip(at.result.bins(at.y, at.x), at.result.image.size, self.shift, strict=True)
        down, across = (_factors(*axis).astype(spectrum.dtype) for axis in axes)
        return product(spectrum, product(down, across))


def _factors(bins: Array, length: int, shift: float) -> Array:
    factors: Array = np.exp(-2j * np.pi * (bins * shift % length / length))
    factors.imag[2 * abs(bins) == length] = 0
    return factors
