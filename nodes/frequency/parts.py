"""The real parts of a spectrum as images, and a spectrum from them."""

import numpy as np

from flowdip import Array, Image, Point, Site, Spectrum, Transfer
from flowdip.toolkit import HiddenColors, Spectral, Treatment

from ..core.complex import complex_of
from ..core.operands import require_matching_channels, require_same_centering
from .dft import spectrum_type
from .view import picture_type


class _Part(Point):
    def infer(self, spectrum: Spectral) -> Image:
        picture = picture_type(spectrum)
        # What comes of alpha is no opacity, and arithmetic must not pass it by.
        bands = tuple(map(str, range(len(picture.channels))))
        return picture.in_space("bands", bands) if picture.has_alpha else picture


class Magnitude(_Part):
    """|F|, on the spectrum's grid."""

    def compute(self, at: Site, spectrum: Array) -> Array:
        return np.asarray(np.abs(spectrum.copy()))


class Phase(_Part):
    """The angle of F in radians, from -π to π, on the spectrum's grid."""

    def compute(self, at: Site, spectrum: Array) -> Array:
        # Adding zero makes contiguous copies, in which -0.0 no longer turns an angle of π into -π.
        real, imaginary = (np.add(part, 0, order="C") for part in (spectrum.real, spectrum.imag))
        return np.asarray(np.arctan2(imaginary, real))


class Power(_Part):
    """|F|², on the spectrum's grid."""

    def compute(self, at: Site, spectrum: Array) -> Array:
        return np.asarray(spectrum.real**2 + spectrum.imag**2)


class Real(_Part):
    """The real part of F, on the spectrum's grid."""

    def compute(self, at: Site, spectrum: Array) -> Array:
        return spectrum.real.copy()


class Imaginary(_Part):
    """The imaginary part of F, on the spectrum's grid."""

    def compute(self, at: Site, spectrum: Array) -> Array:
        return spectrum.imag.copy()


class Conjugate(Point):
    """The complex conjugate. That of a real image's spectrum belongs to f(-x, -y)."""

    keeps_symmetry = True

    def infer(self, spectrum: Spectrum | Transfer) -> Spectrum | Transfer:
        return spectrum

    def compute(self, at: Site, spectrum: Array) -> Array:
        return spectrum.conj()


class FromPolar(Point):
    """The spectrum magnitude·exp(i·phase). A single channel serves for all of the other's.

    Its norm, centering and padding are those of the spectrum that the magnitude came from, or else
    the phase. If neither came from one, zero frequency is at the top left.
    """

    def infer(self, magnitude: Image, phase: Image) -> Spectrum:
        require_matching_channels(magnitude, phase, ports=("magnitude", "phase"))
        require_same_centering(magnitude.spectrum, phase.spectrum, ports=("magnitude", "phase"))
        widest = max(magnitude, phase, key=lambda each: len(each.channels))
        sources = (
            source
            for source in (magnitude.spectrum, phase.spectrum)
            if isinstance(source, Spectrum) and len(source.channels) == len(widest.channels)
        )
        centered = any(each.spectrum and each.spectrum.centered for each in (magnitude, phase))
        unknown = widest.but(centered=centered, of_frequencies=False, spectrum=None)
        spectrum = next(sources, spectrum_type(unknown, "backward"))
        if isinstance(magnitude.spectrum, Spectrum):
            spectrum = spectrum.but(norm=magnitude.spectrum.norm)
        return spectrum.but(dtype=np.result_type(magnitude.dtype, phase.dtype, np.complex64))

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def compute(self, at: Site, magnitude: Array, phase: Array) -> Array:
        angle = phase.astype(np.finfo(at.result.dtype).dtype, order="C")
        return complex_of(magnitude * np.cos(angle), magnitude * np.sin(angle))
