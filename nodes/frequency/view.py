import numpy as np

from flowdip import Array, Composite, Image, Lines, Point, Port, Site, Transfer, Value
from flowdip.graph.types import Spectrum
from flowdip.toolkit import ALPHA, Spectral

from ..intensity.summaries import Extremes
from .grid import Periodic
from .transfer import transfer_type


class SpectrumView(Composite):
    """A picture of a spectrum: log(1 + |F|), centered, and scaled so that its maximum is white."""

    def build(self, spectrum: Port[Spectral]) -> Port[Image]:
        level = spectrum >> _LogMagnitude() >> _ByRows(axis="x")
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
    if isinstance(spectrum, Spectrum) and spectrum.is_spatial:
        return plain.but(white=source.white, origin=source.origin, placement=source.placement)
    # The source's coordinates and georeferencing mean nothing here.
    origin = type(source.origin)(source.origin.dtype, source.origin.white, source.origin.plane_dims)
    return plain.but(
        white=source.white, origin=origin, holes="none", of_frequencies=True, spectrum=spectrum
    )


class _LogMagnitude(Point):
    keeps_symmetry = True

    def infer(self, spectrum: Spectral) -> Transfer:
        return transfer_type(spectrum).but(channels=spectrum.channels, image=spectrum.image)

    def compute(self, at: Site, spectrum: Array) -> Array:
        level: Array = np.log1p(np.abs(spectrum.copy()))
        if ALPHA in at.result.channels[1:]:
            level[-1] = 0
        return level


class _ByRows(Lines):
    """To ask for rows has the levels stored, and so the columns are transformed only once."""

    def infer(self, levels: Transfer) -> Image:
        return picture_type(levels)

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, levels: Array) -> Array:
        return levels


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
