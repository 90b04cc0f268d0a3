"""Squares of growing size, whose cost should stay the same, and the default disk."""

from functools import partial

from scipy import ndimage
from skimage.morphology import disk

from benchmarks.nodes import Case
from flowdip.nodes import Erode

CASES = [
    *(
        Case(
            f"Erode, square of radius {radius}",
            Erode(radius=radius, shape="square"),
            partial(ndimage.grey_erosion, size=2 * radius + 1),
        )
        for radius in (2, 10, 50)
    ),
    Case(
        "Erode, disk of radius 5", Erode(radius=5), partial(ndimage.grey_erosion, footprint=disk(5))
    ),
]
