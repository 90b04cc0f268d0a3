from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Across, Array, Image, Site
from flowdip.toolkit import NumericLimit


class Project(Across):
    """One plane from all those along an axis, without their holes.

    max and min keep the dtype. Sums are taken in double precision, so std needs values within
    1e±150. median holds a tile of every plane at once, and the others hold one.
    """

    method: Literal["max", "min", "mean", "sum", "std", "median"] = Field(
        "max", description="What is taken of the pixels at one place."
    )

    def infer(self, image: Image) -> Image:
        planes = image.planes.without([image.planes.axis(self.along).name])
        return (image if self.method in ("max", "min") else image.floating()).but(planes=planes)

    def keeps_units(self) -> bool:
        return self.method not in ("sum", "std")

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("scale",) if self.method == "std" else ()

    def planes_for(self, position: int, length: int) -> range:
        return range(length)

    def workspace(self, at: Site, area: int) -> int:
        given = at.types["image"]
        held = len(given.planes.axis(self.along).indices) if self.method == "median" else 0
        return area * len(given.channels) * (56 + held * (int(given.dtype.itemsize) + 1))

    def compute(self, at: Site, image: Sequence[Array]) -> Array:
        if self.method in ("max", "min"):
            result = _extreme(np.fmax if self.method == "max" else np.fmin, image)
        elif self.method == "median":
            result = _median(image, at.shape, at.types["image"].dtype)
        else:
            result = self._of_sums(image, at.shape)
        result = result.astype(at.result.dtype, copy=False)
        # Whether 0.0 or its equal -0.0 is picked would depend on the tile.
        return result + 0 if result.dtype.kind == "f" else result

    def _of_sums(self, planes: Sequence[Array], shape: tuple[int, ...]) -> Array:
        count, total, squares = np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape)
        anchor = np.zeros(shape)
        for plane in planes:
            is_valid = ~np.isnan(plane) if plane.dtype.kind == "f" else True
            if self.method == "std":  # From the first value, so that an offset costs no digits.
                np.copyto(anchor, plane, where=count == 0)
                plane = plane - anchor
                np.add(squares, plane * plane, out=squares, where=is_valid)
            np.add(total, plane, out=total, where=is_valid)
            count += is_valid
        if self.method == "std":
            return np.asarray(np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)))
        return np.where(count, total, np.nan) if self.method == "sum" else total / count


def _extreme(extreme: np.ufunc, planes: Sequence[Array]) -> Array:
    remaining = iter(planes)
    result = next(remaining).copy()
    for plane in remaining:
        extreme(result, plane, out=result)
    return result


def _median(planes: Sequence[Array], shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    values = np.empty((*shape, len(planes)), dtype)
    for index, plane in enumerate(planes):
        values[..., index] = plane
    values.sort()
    count = len(planes) - np.isnan(values).sum(axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(values, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.asarray(lower[..., 0] * np.float64(0.5) + upper[..., 0] * np.float64(0.5))
