from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat

from flowdip import Array, Port, Reduce, Site, Spectrum, Value
from flowdip.toolkit import ALPHA, Call, exact_dot, exact_sum, rewrite

from .grid import Unit, bins_per_unit
from .unfold import Unfold


class EnclosedPower(Reduce):
    """The percentage of the total power Σ|F|² that lies within each radius of zero frequency.

    The power of all channels but alpha is added up. A spectrum of zeros gives 100.
    """

    radii: tuple[NonNegativeFloat, ...] = Field(
        min_length=1, description="The radii of the circles.", examples=[(0.05, 0.2)]
    )
    unit: Unit = Field("cycles_per_pixel", description="Of the radii. bins are steps of the grid.")

    def infer(self, spectrum: Spectrum) -> Value:
        return Value(shape=(len(self.radii),))

    def workspace(self, at: Site, area: int) -> int:
        return 96 * area + 2**23

    def summary_bytes(self, at: Site) -> int:
        return 1024 * (len(self.radii) + 1)

    def summarize(self, at: Site, spectrum: Array) -> Array:
        """The power in each ring between two radii, and beyond the last."""
        given: Any = at.types["spectrum"]
        axes = zip(given.bins(at.y, at.x), bins_per_unit(given, self.unit), strict=True)
        v, u = (bins / per for bins, per in axes)
        limits = np.sort(self.radii) ** 2 * (1 + 1e-12)
        rings = np.searchsorted(limits, v**2 + u**2)
        # A column whose mirror image is left out stands for both.
        weights = 1 + ((at.x > 0) & (given.image.width - at.x >= given.width))
        planes = (
            each for name, each in zip(given.channels, spectrum, strict=True) if name != ALPHA
        )
        parts = [part for plane in planes for part in (plane.real, plane.imag)]
        if spectrum.dtype == np.complex64:
            power = weights * sum(np.square(part, dtype=float) for part in parts)
        totals = np.zeros(len(limits) + 1, object)
        for ring in range(rings.min(), rings.max() + 1):
            inside = rings == ring
            if spectrum.dtype == np.complex64:
                totals[ring] = exact_sum(power[inside])
            else:  # Squares of doubles may leave the range.
                totals[ring] = sum(exact_dot(p[inside], (p * weights)[inside]) for p in parts)
        return totals

    def merge(self, total: Array, part: Array) -> Array:
        return np.asarray(total + part)

    def finish(self, at: Site, total: Array) -> Array:
        *within, whole = np.cumsum(total)
        rising = np.array([float(100 * each / whole) if whole else 100.0 for each in within])
        return rising[np.searchsorted(np.sort(self.radii), self.radii)]


@rewrite(EnclosedPower)
def power_of_half(call: Call) -> Port[Any] | None:
    """Half of a real image's spectrum tells the power of all of it."""
    if isinstance(call.node, EnclosedPower) and isinstance(call.inputs["spectrum"].node, Unfold):
        return call.node(call.inputs["spectrum"].call.inputs["half"])
    return None
