"""The classical transfer functions."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from flowdip import JIT, Array, Node, Point, Site, Transfer, jit
from flowdip.toolkit import Spectral

from ..core.complex import is_large
from .grid import Unit, bins_per_unit

_HIGHEST_COMPILED_ORDER = 4
_GAUSSIAN_REACH = 6.1
"""Beyond this many cutoffs a Gaussian is under 1e-8, and is taken to be zero."""


class FilterShape(Node):
    """The parameters that FilterH and FrequencyFilter share."""

    kind: Literal["butterworth", "ideal", "gaussian"] = Field(
        "butterworth", description="The shape of the transition."
    )
    band: Literal["lowpass", "highpass", "bandpass", "bandstop"] = Field(
        "lowpass", description="What passes."
    )
    cutoff: PositiveFloat = Field(
        description="D0: the edge, or the middle of the band.", examples=[0.1]
    )
    width: PositiveFloat | None = Field(
        None, description="W: that of the band, for bandpass and bandstop.", examples=[0.05]
    )
    order: PositiveFloat = Field(2, description="n: the steepness of a Butterworth filter.")
    unit: Unit = Field(
        "cycles_per_pixel", description="Of cutoff and width. bins are steps of the padded grid."
    )
    gain: float = Field(1, description="What H is multiplied by.")
    offset: float = Field(0, description="What is added afterwards.")

    only_with = {"width": ("band", "bandpass", "bandstop"), "order": ("kind", "butterworth")}

    @model_validator(mode="after")
    def _band_has_width(self) -> Self:
        if self.band in ("bandpass", "bandstop") and self.width is None:
            raise ValueError(f"a {self.band} filter has no width; give it one")
        return self


class FilterH(Point, FilterShape):
    """The transfer function offset + gain·H on a spectrum's grid.

    With D the distance from zero frequency, a low-pass H is 1 up to D0 (ideal), 1 / (1 + (D/D0)^2n)
    (butterworth) or exp(-D² / 2·D0²) (gaussian). With B = (D² - D0²) / (D·W), a band-pass H is 1
    within W/2 of D0, 1 / (1 + B^2n) or exp(-B²). High-pass and band-stop are 1 minus those.
    """

    type_only = ("spectrum",)
    keeps_symmetry = True

    def infer(self, spectrum: Spectral) -> Transfer:
        return transfer_type(spectrum)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,) if self._is_compiled(at) else ()

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def compute(self, at: Site) -> Array:
        axes = zip(at.result.bins(at.y, at.x), bins_per_unit(at.result, self.unit), strict=True)
        v, u = (bins / per for bins, per in axes)
        if self.band in ("bandpass", "bandstop"):
            h = self._bandpass(v**2 + u**2)
        else:
            h = self._lowpass(v / self.cutoff, u / self.cutoff, at)
        h = h.astype(at.result.dtype, copy=False)
        is_inverted = self.band in ("highpass", "bandstop")
        gain, offset = (
            (-self.gain, self.offset + self.gain) if is_inverted else (self.gain, self.offset)
        )
        if (gain, offset) != (1, 0):
            h *= gain
            h += offset
        return h[None]

    def columns(self, spectrum: Spectral) -> float:
        """How many columns from zero frequency on there may be anything but zero."""
        is_bounded = self.offset == 0 and self.band in ("lowpass", "bandpass")
        reach = math.inf
        if is_bounded and self.kind == "ideal":
            reach = self.cutoff + (self.width or 0) / 2 * (self.band == "bandpass")
        elif is_bounded and self.kind == "gaussian" and self.band == "lowpass":
            reach = self.cutoff * _GAUSSIAN_REACH
        return reach * bins_per_unit(spectrum, self.unit)[1] + 2

    def _lowpass(self, v: Array, u: Array, at: Site) -> Array:
        """From the frequencies along each axis, in cutoffs."""
        dtype = at.result.dtype
        if self.kind == "ideal":
            return np.asarray(v**2 <= 1 + 1e-12 - u**2)
        if self.kind == "gaussian":
            rows, columns = (
                np.exp(-0.5 * each**2) * (abs(each) <= _GAUSSIAN_REACH) for each in (v, u)
            )
            return np.asarray(rows.astype(dtype) * columns.astype(dtype))
        if not self._is_compiled(at):
            return self._butterworth((v**2).astype(dtype) + (u**2).astype(dtype))
        h, axes = np.empty(at.shape[1:], dtype), (u, v) if at.transposed else (v, u)
        rows, columns = ((each.ravel() ** 2).astype(dtype) for each in axes)
        _butterworth_lowpass(rows, columns, int(self.order), h)
        return h

    def _is_compiled(self, at: Site) -> bool:
        is_simple = self.kind == "butterworth" and self.order in range(_HIGHEST_COMPILED_ORDER + 1)
        return is_simple and is_large(at.result)

    def _bandpass(self, squared: Array) -> Array:
        assert self.width is not None
        if self.kind == "ideal":
            return np.asarray(abs(np.sqrt(squared) - self.cutoff) <= self.width / 2 * (1 + 1e-12))
        ratio = (squared - self.cutoff**2) ** 2 / (squared * self.width**2)
        h = np.exp(-ratio) if self.kind == "gaussian" else self._butterworth(ratio)
        return np.where(h < 1e-20, 0, h)  # Subnormal numbers would slow the transform down.

    def _butterworth(self, squared: Array) -> Array:
        squared **= self.order
        squared += 1
        return np.divide(1, squared, out=squared)


@jit
def _butterworth_lowpass(rows: Array, columns: Array, order: int, h: Array) -> None:
    one = h.dtype.type(1)
    for y in range(len(rows)):
        squared = rows[y]
        for x in range(len(columns)):
            base, power = squared + columns[x], one
            for step in range(_HIGHEST_COMPILED_ORDER):
                power *= base if step < order else one
            h[y, x] = one / (power + one)


def transfer_type(spectrum: Spectral) -> Transfer:
    """That of a real transfer function on the spectrum's grid."""
    gray = spectrum.image.in_space("gray", ("H",)).but(white=1.0)
    dtype = np.finfo(spectrum.dtype).dtype
    return Transfer(
        height=spectrum.height,
        width=spectrum.width,
        channels=gray.channels,
        dtype=dtype,
        image=gray,
    )
