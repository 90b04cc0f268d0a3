"""Correlation of two images of any size, through their spectra."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import Array, Composite, Image, Mismatch, Point, Port, Region, Site, Spectrum
from flowdip.toolkit import Blacken, PickChannels, Placement, Retype, float_dtype

from ..core.complex import complex_of
from .dft import DFT, IDFT
from .grid import Periodic
from .normalize import normalized, without_mean
from .pad import PadAxis, padded_length


class CrossCorrelate(Composite):
    """Slide b over a: Σ a(x + s, y + t)·b(x, y), summed over the colors, with zeros around a.

    Without b, it is the autocorrelation of a. The modes are those of scipy.signal.correlate.
    Normalized, it is the correlation coefficient of b and the part of a under it, from -1 to 1,
    as skimage.feature.match_template gives it; that is 0 where either is flat.

    The sums go through the FFT, so they are rounded in proportion to a's largest value. Normalized,
    that is in double precision, and a part that varies by less than 1e-13 of it counts as flat.
    """

    normalized: bool = Field(
        False, description="Whether brightness and contrast are left out.", examples=[True]
    )
    mode: Literal["full", "same", "valid"] = Field(
        "full",
        description="full has every overlap, with no shift at b's size less 1. same has a's size, "
        "and a match at b's middle. valid keeps b inside a, with a match at b's top left.",
    )

    def build(self, a: Port[Image], b: Port[Image] | None = None) -> Port[Image]:
        b = b or a
        image, template = a.type, b.type
        if len(image.colors) != len(template.colors):
            got, needs = f"an image in {template.space}", f"the channels of {image.space}"
            raise Mismatch("b", got=got, needs=needs, mend="put ColorConvert before one of them")
        shifts = self._shifts(image, template)
        a, b = _colors(a), _colors(b)
        middle = Placement(shifts.top + template.height // 2, shifts.left + template.width // 2)
        result = image.resized(shifts.size, middle).in_space("gray", ("Y",))
        result = result.stored_as(float_dtype(np.result_type(image.dtype, template.dtype)))
        result = result.but(holes="none", nodata=None)
        if not self.normalized:
            return _Correlate(shifts=shifts, to=result)(a, b)
        # Where a is nearly flat, the quotient of two small numbers takes double precision.
        b = without_mean(b)
        products = _Correlate(shifts=shifts, to=result.but(dtype=float))(a, b)
        return normalized(products, a, b, template, shifts, result.but(white=1.0), image.dtype)

    def _shifts(self, image: Image, template: Image) -> Region:
        """The places of the template's top left corner that the result is to have."""
        height, width = template.size
        if self.mode == "full":
            return Region.between(1 - height, 1 - width, *image.size)
        if self.mode == "same":
            return Region(-(height // 2), -(width // 2), *image.size)
        if not image.bounds.contains(template.bounds):
            raise Mismatch(
                "b",
                got=f"{height} x {width} pixels",
                needs=f"at most the {image.height} x {image.width} of port 'a'",
                mend="swap the ports, or set mode to full",
            )
        return Region(0, 0, image.height - height + 1, image.width - width + 1)


def _colors(image: Port[Image]) -> Port[Image]:
    visible = image >> Blacken() if image.type.has_alpha else image
    return visible >> PickChannels(names=image.type.colors)


class _Correlate(Composite):
    shifts: Region
    to: InstanceOf[Image]

    def build(self, a: Port[Image], b: Port[Image]) -> Port[Image]:
        # Long enough that no wanted shift shares its place with another at which the two overlap.
        top, left, bottom, right = *self.shifts[:2], self.shifts.bottom, self.shifts.right
        height = _fast(max(a.type.height - top, bottom - 1 + b.type.height))
        width = _fast(max(a.type.width - left, right - 1 + b.type.width))

        def spectrum(image: Port[Image]) -> Port[Any]:
            return (
                image
                >> Retype(to=image.type.stored_as(self.to.dtype).but(centered=False))
                >> PadAxis(axis="x", length=width, border="constant", value=0)
                >> PadAxis(axis="y", length=height, border="constant", value=0)
                >> DFT()
            )

        circular = _CrossPower()(spectrum(a), spectrum(b)) >> IDFT()
        return circular >> Periodic(region=self.shifts) >> Retype(to=self.to)


class _CrossPower(Point):
    """A·conj(B), summed over the channels."""

    keeps_symmetry = True

    def infer(self, a: Spectrum, b: Spectrum) -> Spectrum:
        gray = a.image.in_space("gray", ("Y",))
        return a.but(channels=gray.channels, image=gray)

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        real, imaginary = np.zeros((2, *at.shape), a.real.dtype)
        for p, q in zip(a, b, strict=True):
            real += p.real * q.real + p.imag * q.imag
            imaginary += p.imag * q.real - p.real * q.imag
        return complex_of(real, imaginary)


def _fast(length: int) -> int:
    return padded_length(-(-length // 2), "fast")
