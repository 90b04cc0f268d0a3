"""Copies that change an array's layout, which OpenCV makes several times as fast as NumPy.

It is used only if it is loaded. The planner has it loaded for runs that are large enough to gain.
"""

import sys
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array

_SAME_SIZE = {1: np.uint8, 2: np.uint16, 4: np.float32, 8: np.float64}
_SHORTEST_SIDE = 8


def interleave(planes: Array, target: Array) -> None:
    """Copy (channel, y, x) into (y, x, channel)."""
    if len(planes) == 1 or planes.strides[0] == planes.itemsize:
        target[...] = planes.transpose(1, 2, 0)
    elif len(planes) <= 4 and (cv2 := _opencv_for(planes[0])):
        cv2.merge(list(_plain(planes)), _plain(target))
    else:
        # Channel by channel, since NumPy's inner loop would otherwise be only a pixel long.
        for channel, plane in enumerate(planes):
            target[..., channel] = plane


def transpose(plane: Array, target: Array) -> None:
    if cv2 := _opencv_for(plane):
        cv2.transpose(_plain(plane), _plain(target))
    else:
        target[...] = plane.T


def _opencv_for(plane: Array) -> Any:
    has_rows = plane.strides[1] == plane.itemsize and min(plane.shape) >= _SHORTEST_SIDE
    cv2 = sys.modules.get("cv2")
    # Another thread may be in the middle of importing it.
    return cv2 if has_rows and plane.itemsize in _SAME_SIZE and hasattr(cv2, "merge") else None


def _plain(array: Array) -> Array:
    return array.view(_SAME_SIZE[array.itemsize])
