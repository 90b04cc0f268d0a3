"""Linear filters with any kernel."""

import math
from typing import Any

import numpy as np

from flowdip import (
    JIT,
    Array,
    Channelwise,
    Composite,
    Derive,
    Image,
    Mismatch,
    Port,
    Site,
    Value,
    Window,
    as_float,
)
from flowdip.toolkit import Size, Treatment

from ..core.constant import constant
from ..core.weights import Weights
from .inside import BorderOfMean, border_of_mean, within_the_image
from .weighted_sums import correlate_directly, correlate_separable
from .windows import Bordered, Halo, halo_of

_FEW_WEIGHTS = 9
"""Up to here, one pass is as fast as two."""
_MANY_WEIGHTS = 21 * 21
"""From here on, the FFT is the fastest."""
_SMALLEST_CELL = 256


class Correlate(Composite, Weights, Bordered, Channelwise):
    """Slide a kernel over the image: g(y, x) = Σ w(s, t) · f(y + s, x + t) / divisor.

    It equals scipy.ndimage.correlate, so the center of a kernel of n weights is at n // 2.
    A separable kernel runs as two passes, and one from 21 x 21 weights on by FFT, whose rounding
    is 1e-16 of the largest value within a few hundred pixels.
    """

    border: BorderOfMean = border_of_mean()  # type: ignore[assignment]

    def build(self, image: Port[Image]) -> Port[Image]:
        weights, reach = self._arranged(self.weights())
        center = weights[reach[0][0], reach[1][0]]
        is_mean = center > 0 and weights.min() >= 0 and math.isclose(weights.sum(), 1, rel_tol=1e-6)
        if self.border == "inside" and is_mean:
            return within_the_image(self, image, reach)
        if self.border == "inside":
            needs = "a mean: weights that add up to 1, none negative and the middle one not 0"
            raise Mismatch("border", got="inside", needs=needs, mend="use constant for this kernel")
        settings: dict[str, Any] = {"reach": reach, "is_mean": is_mean, **self.edge()}
        if weights.size > _FEW_WEIGHTS and (factors := _factors(weights)):
            return _InTwoPasses(**settings)(image, *map(constant, factors))
        given = constant(weights)
        if weights.size < _MANY_WEIGHTS:
            return _Directly(**settings)(image, given)
        return _ByFFT(**settings)(image, given, given >> _KernelSpectrum())

    def _arranged(self, weights: Array) -> tuple[Array, Halo]:
        """The weights to correlate with, and how far they reach."""
        return weights, halo_of(weights.shape)


class Convolve(Correlate):
    """Correlate with the kernel turned by 180°: g(y, x) = Σ w(s, t) · f(y - s, x - t) / divisor.

    It equals scipy.ndimage.convolve, so the center of a kernel of n weights is at n // 2.
    A separable kernel runs as two passes, and one from 21 x 21 weights on by FFT, whose rounding
    is 1e-16 of the largest value within a few hundred pixels.
    """

    def _arranged(self, weights: Array) -> tuple[Array, Halo]:
        (up, down), (left, right) = halo_of(weights.shape)
        return weights[::-1, ::-1].copy(), ((down, up), (right, left))


def _factors(weights: Array) -> tuple[Array, Array] | None:
    """A column and a row whose product the weights are, if there are any."""
    y, x = np.unravel_index(np.abs(weights).argmax(), weights.shape)
    column, row = weights[:, x], weights[y] / (weights[y, x] or 1)
    error = np.abs(np.outer(column, row) - weights).sum()
    return (column, row) if error <= 1e-14 * np.abs(weights).sum() else None


class _Weighted(Window, Channelwise):
    reach: Halo
    is_mean: bool

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> Halo:
        return self.reach

    def treatment(self) -> Treatment:
        return "average" if self.is_mean else "neighborhood"


class _Directly(_Weighted):
    def infer(self, image: Image, weights: Value) -> Image:
        return image.floating()

    def compute(self, at: Site, image: Array, weights: Array) -> Array:
        return correlate_directly(image, weights)


class _InTwoPasses(_Weighted):
    def infer(self, image: Image, column: Value, row: Value) -> Image:
        return image.floating()

    def compute(self, at: Site, image: Array, column: Array, row: Array) -> Array:
        return correlate_separable(image, column, row)


class _ByFFT(_Weighted):
    def infer(self, image: Image, weights: Value, spectrum: Value) -> Image:
        return image.floating()

    def cell(self, at: Site) -> Size:
        return _cell(at.types["weights"].shape)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT, "scipy.fft")

    def workspace(self, at: Site, area: int) -> int:
        return super().workspace(at, area) + 5 * int(at.types["spectrum"].nbytes)

    def compute(self, at: Site, image: Array, weights: Array, spectrum: Array) -> Array:
        if not np.isfinite(as_float(image)).all():
            # The transform would spread an infinity over the whole cell.
            return correlate_directly(image, weights)
        from scipy import fft

        result, shape = np.empty(at.shape, at.result.dtype), _transform_size(weights.shape)
        for plane, target in zip(image, result, strict=True):
            # In single precision, the rounding of bright pixels would drown dark ones nearby.
            product = fft.rfft2(plane.astype(np.float64, order="C"), shape)
            product *= spectrum
            filtered = fft.irfft2(product, shape, overwrite_x=True)
            target[...] = filtered[: at.region.height, : at.region.width]
        return result


class _KernelSpectrum(Derive):
    def infer(self, weights: Value) -> Value:
        height, width = _transform_size(weights.shape or ())
        return Value(shape=(height, width // 2 + 1), dtype=np.dtype(np.complex128))

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("scipy.fft",)

    def workspace(self, at: Site, area: int) -> int:
        return 2 * int(at.result.nbytes)

    def compute(self, at: Site, weights: Array) -> Array:
        from scipy import fft

        return np.asarray(fft.rfft2(weights, _transform_size(weights.shape)).conj())


def _cell(kernel: tuple[int, ...]) -> Size:
    """Powers of two, like tiles, and at least twice the kernel, so that the halo is not all."""
    height, width = (max(_SMALLEST_CELL, 2 << (side - 1).bit_length()) for side in kernel)
    return height, width


def _transform_size(kernel: tuple[int, ...]) -> Size:
    """A cell with its halo, grown to 9/8, 5/4 or 3/2 of the cell, which transform quickly."""
    height, width = (
        cell + max(cell // 8, 1 << (side - 1).bit_length())
        for cell, side in zip(_cell(kernel), kernel, strict=True)
    )
    return height, width
