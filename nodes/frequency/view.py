import numpy as np

from flowdip import Array, Composite, Image, Point, Port, Site, Spectral, Value

from ..intensity.summaries import Extremes
from .grid import Periodic


class SpectrumView(Composite):
    """A picture of a spectrum: log(1 + |F|), centered, and scaled so that its maximum is white."""

    def build(self, spectrum: Port[Spectral]) -> Port[Image]:
        level = spectrum >> _LogMagnitude()
        to_center = Periodic.around_origin(spectrum.type.size)
        centered = level if spectrum.type.centered else level >> to_center
        return _ToWhite()(centered, level >> Extremes())


def picture_type(spectrum: Spectral) -> Image:
    """That of an image with one real number for each of the spectrum's."""
    source = spectrum.image
    is_viewable = source.space in ("gray", "rgb") and source.channels == spectrum.channels
    space = source.space if is_viewable else "gray" if len(spectrum.channels) == 1 else "bands"
    plain = Image.plain(
        spectrum.size, len(spectrum.channels), np.finfo(spectrum.dtype).dtype, space=space
    )
    # The source's coordinates and georeferencing mean nothing here.
    origin = type(source.origin)(source.origin.dtype, source.origin.white, source.origin.plane_dims)
    return plain.but(
        white=source.white, origin=origin, holes="none", of_frequencies=True, spectrum=spectrum
    )


class _LogMagnitude(Point):
    def infer(self, spectrum: Spectral) -> Image:
        return picture_type(spectrum)

    def compute(self, at: Site, spectrum: Array) -> Array:
        level: Array = np.log1p(np.abs(np.ascontiguousarray(spectrum)))
        if at.result.has_alpha:
            level[-1] = 0
        return level


class _ToWhite(Point):
    def infer(self, image: Image, extremes: Value) -> Image:
        return image.but(spectrum=image.spectrum and _as_centered(image.spectrum))

    def compute(self, at: Site, image: Array, extremes: Array) -> Array:
        picture: Array = image / (float(extremes[1]) or 1) * at.result.white
        if at.result.has_alpha:
            picture[-1] = at.result.white
        return picture


def _as_centered(spectrum: Spectral) -> Spectral:
    return spectrum.but(image=spectrum.image.but(centered=True))
