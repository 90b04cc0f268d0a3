"""White points, primaries and chromatic adaptation."""

from typing import Literal

import numpy as np

from flowdip import Array

from .formulas import Chromaticity

Adaptation = Literal["bradford", "xyz_scaling"]


def tristimulus(x: float, y: float) -> tuple[float, float, float]:
    """The X, Y and Z of a chromaticity, with Y at 1."""
    return x / y, 1.0, (1 - x - y) / y


WHITES = {
    "D65": (0.950456, 1.0, 1.088754),
    "D50": (0.964296, 1.0, 0.825105),
    "E": (1.0, 1.0, 1.0),
    "A": tristimulus(0.44758, 0.40745),
    "D55": tristimulus(0.33243, 0.34744),
    "D75": tristimulus(0.29903, 0.31488),
}
"""X, Y and Z for the 2° observer."""

SRGB_PRIMARIES = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
ADOBE_PRIMARIES = ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06))

_CONES = {
    "bradford": ((0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296)),
    "xyz_scaling": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}


def chromaticity(xyz: tuple[float, ...]) -> Chromaticity:
    return xyz[0] / sum(xyz), xyz[1] / sum(xyz)


def rgb_to_xyz(primaries: tuple[Chromaticity, ...]) -> Array:
    """The matrix that takes these primaries, all at 1, to D65."""
    columns = np.transpose([tristimulus(*primary) for primary in primaries])
    return np.asarray(columns * np.linalg.solve(columns, WHITES["D65"]))


def adaptation(
    source: tuple[float, ...], target: tuple[float, ...], method: Adaptation = "bradford"
) -> Array:
    """The matrix on XYZ that takes one white to another by scaling each cone's response."""
    cones = np.array(_CONES[method], float)
    return np.asarray(np.linalg.inv(cones) @ np.diag((cones @ target) / (cones @ source)) @ cones)
