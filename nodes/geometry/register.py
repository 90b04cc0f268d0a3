"""Phase correlation, refined by a small transform around its peak as Guizar-Sicairos et al. do."""

import functools
import math
from typing import Any

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import (
    Array,
    Composite,
    Derive,
    Image,
    Lines,
    Mismatch,
    Point,
    Port,
    Raster,
    Site,
    Spectrum,
    Value,
)
from flowdip.toolkit import (
    Border,
    HiddenColors,
    NumericLimit,
    Premultiply,
    Treatment,
    Unpremultiply,
    indices,
    placed_like,
)

from ..core.complex import complex_of, product
from ..frequency.dft import DFT, IDFT
from ..frequency.peak import Peak
from ..intensity.summaries import Mean
from ..spatial.windows import Bordered

_STEPS, _SPAN = 20, 30
"""The finer grid has so many steps to a pixel, and so many in all."""


class Register(Composite, Bordered):
    """Move the image onto the reference, by the shift that phase correlation finds.

    The shift is [y, x], to a twentieth of a pixel and within half the image's size, as
    scikit-image's phase_cross_correlation gives it. Colors are averaged to find it, and holes count
    as the mean. The image is interpolated linearly, and gets the reference's place.
    """

    outputs = ("image", "shift")

    border: Border = Field("constant", description=Bordered.model_fields["border"].description)

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return "outlier", "offset"

    def build(self, image: Port[Image], reference: Port[Image]) -> tuple[Port[Image], Port[Value]]:
        given, wanted = image.type, reference.type
        if given.size != wanted.size:
            got, needs = (f"{each.height} x {each.width} pixels" for each in (given, wanted))
            mend = "Crop, Pad or Resize one of them"
            raise Mismatch("image", got=got, needs=f"the reference's {needs}", mend=mend)
        dtype = np.result_type(given.dtype, wanted.dtype, np.float32).name
        phases = _Phases()(_spectrum(reference, dtype), _spectrum(image, dtype))
        coarse = abs(phases >> IDFT()) >> Peak()
        finer = _Finer(axis="x")(_Finer(axis="y")(phases, coarse), coarse)
        shift = _Shift()(image, coarse, finer >> Peak())
        moved = image >> Premultiply() if given.has_alpha else image
        for axis in "yx":
            moved = _Moved(axis=axis, like=wanted, **self.edge())(moved, shift)
        return moved >> Unpremultiply() if given.has_alpha else moved, shift


def _spectrum(image: Port[Image], dtype: str) -> Port[Any]:
    gray = image >> _Gray(dtype=dtype)
    has_gaps = image.type.holes != "none" or image.type.has_alpha
    return (_Filled()(gray, gray >> Mean()) if has_gaps else gray) >> DFT()


class _Gray(Point):
    dtype: str

    def infer(self, image: Image) -> Image:
        return Image.plain(image.size, 1, self.dtype)

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        given = at.types["image"]
        shares = (
            np.divide(each, len(given.colors), dtype=self.dtype)
            for each in image[: len(given.colors)]
        )
        gray = functools.reduce(np.add, shares)
        return np.asarray(np.where(image[-1] == 0, np.nan, gray) if given.has_alpha else gray)[None]


class _Filled(Point):
    def infer(self, image: Image, mean: Value) -> Image:
        return image.but(holes="none")

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array, mean: float) -> Array:
        return np.where(np.isnan(image), mean, image)


class _Phases(Point):
    """A·conj(B) with a magnitude of 1."""

    keeps_symmetry = True

    def infer(self, a: Spectrum, b: Spectrum) -> Spectrum:
        return a

    def workspace(self, at: Site, area: int) -> int:
        return 8 * area * int(at.result.pixel_bytes)

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        return product(_unit(a), _unit(b).conj())


def _unit(values: Array) -> Array:
    larger = np.maximum(abs(values.real), abs(values.imag))
    larger[larger == 0] = 1
    real, imaginary = values.real / larger, values.imag / larger
    length = np.maximum(np.sqrt(real * real + imaginary * imaginary), 1)
    return complex_of(real / length, imaginary / length)


class _Finer(Lines):
    """The inverse transform on the finer grid: along y, and then its magnitude along x."""

    def infer(self, phases: Raster, peak: Value) -> Raster:
        if self.axis == "x":
            return Image.plain((_SPAN, _SPAN), 1, float)
        return Raster(height=_SPAN, width=phases.width, channels=("Y",), dtype=np.dtype(complex))

    def workspace(self, at: Site, area: int) -> int:
        return 16 * area + 64 * _SPAN * int(at.types["phases"].size[self.axis == "x"])

    def compute(self, at: Site, phases: Array, peak: Array) -> Array:
        waves = _waves(phases.shape[2], int(peak[int(self.axis == "x")]))
        sums = np.einsum("cln,kn->clk", phases.astype(complex, order="C"), waves)
        return np.asarray(abs(sums) if self.axis == "x" else sums)


@functools.lru_cache(maxsize=1)
def _waves(length: int, peak: int) -> Array:
    places = _signed(peak, length) + (np.arange(_SPAN) - _SPAN // 2) / _STEPS
    return np.asarray(np.exp(2j * np.pi * np.outer(places, np.fft.fftfreq(length))))


def _signed(index: int, length: int) -> int:
    return index - length if index > length // 2 else index


class _Shift(Derive):
    type_only = ("image",)

    def infer(self, image: Image, coarse: Value, fine: Value) -> Value:
        return Value(shape=(2,))

    def compute(self, at: Site, coarse: Array, fine: Array) -> Array:
        size = at.types["image"].size
        steps = _STEPS * np.array(list(map(_signed, coarse, size))) + fine - _SPAN // 2
        return np.where(np.array(size) > 1, steps / _STEPS, 0)


class _Moved(Lines, Bordered):
    """It gets whole lines, since the shift is not known when the run is planned."""

    like: InstanceOf[Image]

    def infer(self, image: Image, shift: Value) -> Image:
        return placed_like(image.floating(), self.like)

    def hidden_colors(self) -> HiddenColors:
        return "kept"  # They come multiplied by alpha.

    def keeps_units(self) -> bool:
        return True

    def compute(self, at: Site, image: Array, shift: Array) -> Array:
        by, length = float(shift[int(self.axis == "x")]), image.shape[2]
        whole = math.floor(by)
        places = indices(-whole - 1, length - whole, length, self.border)
        lines = image[..., places].astype(at.result.dtype, copy=False)
        lines[..., places < 0] = self.value
        share = by - whole
        return lines[..., 1:] * (1 - share) + lines[..., :-1] * share if share else lines[..., 1:]
