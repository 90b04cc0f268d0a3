from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from flowdip import Array, Point, Site, Transfer
from flowdip.toolkit import Spectral

from .grid import Unit, bins_per_unit
from .transfer import transfer_type


class NotchH(Point):
    """The transfer function that rejects given frequencies and their mirrors.

    It is the product of a high-pass (see FilterH) around each (v, u) and each (-v, -u). Distances
    wrap around the spectrum's edges. With no frequencies it rejects the mean alone.
    """

    type_only = ("spectrum",)
    keeps_symmetry = True

    frequencies: tuple[tuple[float, float], ...] = Field(
        (),
        description="Each as [along y, along x], counted from zero frequency.",
        examples=[((0.1, -0.2), (0, 0.5))],
    )
    radius: PositiveFloat = Field(0.01, description="D0: the size of each notch.")
    kind: Literal["butterworth", "ideal", "gaussian"] = Field(
        "butterworth", description="The shape of a notch."
    )
    order: PositiveFloat = Field(2, description="n: the steepness of a Butterworth notch.")
    band: Literal["reject", "pass"] = Field(
        "reject", description="pass gives 1 - H, which keeps only what the notches take out."
    )
    unit: Unit = Field(
        "cycles_per_pixel", description="Of frequencies and radius. bins are steps of the grid."
    )

    @model_validator(mode="after")
    def _frequencies_exist(self) -> Self:
        highest = max((abs(each) for pair in self.frequencies for each in pair), default=0)
        if self.unit == "cycles_per_pixel" and highest > 0.5:
            raise ValueError(
                f"no image has {highest:g} cycles per pixel; stay within 0.5, or set unit to bins"
            )
        return self

    def infer(self, spectrum: Spectral) -> Transfer:
        return transfer_type(spectrum)

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def compute(self, at: Site) -> Array:
        v, u = at.result.bins(at.y, at.x)
        (height, width), dtype = at.result.image.size, at.result.dtype
        per_v, per_u = bins_per_unit(at.result, self.unit)
        h = np.ones(at.shape, dtype)
        if not self.frequencies:
            h[0, (v == 0) & (u == 0)] = 0
        for center_v, center_u in self._centers(at.result):
            down = _around(v - center_v, height) / (per_v * self.radius)
            across = _around(u - center_u, width) / (per_u * self.radius)
            h *= self._highpass(down**2, across**2, dtype)
        return h if self.band == "reject" else 1 - h

    def _centers(self, spectrum: Spectral) -> list[tuple[float, float]]:
        """In bins. A frequency that is its own mirror, or is given twice, counts once."""
        (height, width), (per_v, per_u) = spectrum.image.size, bins_per_unit(spectrum, self.unit)
        return sorted(
            {
                (sign * v * per_v % height, sign * u * per_u % width)
                for v, u in self.frequencies
                for sign in (1, -1)
            }
        )

    def _highpass(self, down: Array, across: Array, dtype: np.dtype[np.floating]) -> Array:
        """From the squared distances along each axis, in radii."""
        if self.kind == "ideal":
            return np.asarray(down > 1 + 1e-9 - across)
        if self.kind == "gaussian":
            # Far from the notch the product would be subnormal, which is slow.
            rows, columns = (np.exp(-0.5 * np.minimum(each, 80)) for each in (down, across))
            return np.asarray(1 - rows.astype(dtype) * columns.astype(dtype))
        return np.asarray(1 - 1 / (1 + (down.astype(dtype) + across.astype(dtype)) ** self.order))


def _around(distance: Array, length: int) -> Array:
    """The shorter way around an axis."""
    return np.asarray(distance - length * np.rint(distance / length))
