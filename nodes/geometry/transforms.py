import math
from typing import Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Composite, Image, Mismatch, PerAxis, Port, Region
from flowdip.toolkit import Size

from .warp import Matrix, Warping, corners_of

_Row = tuple[float, float, float]
_Point = tuple[float, float]
_EXPAND = "Whether the result grows to hold all of the image."
_LONGEST = 2**31


class Rotate(Composite, Warping):
    """Turn the image about its center, as scipy.ndimage.rotate does. Its place on a map follows.

    Pixels blend into the border, as in SciPy's modes that start with grid.
    """

    positional = "angle"

    angle: float = Field(description="In degrees, counterclockwise.", examples=[20])
    expand: bool = Field(False, description=_EXPAND, examples=[True])

    def build(self, image: Port[Image]) -> Port[Image]:
        radians, given = math.radians(self.angle % 360), image.type
        cos, sin = math.cos(radians), math.sin(radians)
        if self.angle % 90 == 0:
            cos, sin = round(cos), round(sin)
        turn, before = np.array([[cos, -sin], [sin, cos]]), np.array(given.size[::-1])
        after = (abs(turn) @ before + 0.5).astype(int) if self.expand else before
        to_source = np.eye(3)
        to_source[:2] = np.column_stack([turn, (before - 1) / 2 - turn @ (after - 1) / 2])
        return self.warped(image, to_source, (int(after[1]), int(after[0])))


class _Mapping(Composite, Warping):
    size: PerAxis[PositiveInt] | None = Field(
        None, description="Height and width of the result. By default those of the image."
    )
    expand: bool = Field(False, description=_EXPAND + " It is moved to fit.", examples=[True])

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.size and self.expand:
            raise ValueError("it has a size as well as expand; leave one out")
        return self

    def _mapped(self, image: Port[Image], forward: Array, size: Size) -> Port[Image]:
        if self.expand:
            x, y = _projected(forward, image.type.bounds, image.type)
            size = max(round(np.ptp(y)), 1), max(round(np.ptp(x)), 1)
            moved = [[1, 0, -x.min() - 0.5], [0, 1, -y.min() - 0.5], [0, 0, 1]]
            forward = moved @ forward
        to_source = np.linalg.inv(forward)
        _projected(to_source, Region(0, 0, *size), image.type)
        if not forward[2, :2].any():
            to_source[2, :2] = 0
        return self.warped(image, to_source / to_source[2, 2], size)


class Affine(_Mapping):
    """Move each pixel (x, y) to matrix · (x, y, 1), as scikit-image's AffineTransform does.

    The centers of pixels are at whole numbers, and x comes first. A place on a map follows.
    """

    matrix: tuple[_Row, _Row] = Field(
        description="Two rows of three numbers.",
        examples=[((1.1, 0.2, -3), (0.1, 0.9, 1)), ((0.4, 0, 0), (0.1, 0.5, 0))],
    )

    @model_validator(mode="after")
    def _has_an_inverse(self) -> Self:
        _require_inverse(np.array(self.matrix)[:, :2])
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        return self._mapped(
            image, np.array([*self.matrix, (0, 0, 1)]), self.size or image.type.size
        )


class Perspective(_Mapping):
    """Move each pixel (x, y) to matrix · (x, y, 1) over its last entry, as a camera does.

    It equals scikit-image's ProjectiveTransform. The centers of pixels are at whole numbers, and x
    comes first. The result has no place on a map and no pixel size.
    """

    matrix: Matrix | None = Field(
        None,
        description="Three rows of three numbers.",
        examples=[((1, 0.1, 0), (0, 1, 0), (0.001, 0.002, 1))],
    )
    corners: tuple[_Point, _Point, _Point, _Point] | None = Field(
        None,
        description="In place of a matrix, the four [x, y] that become the corner pixels, "
        "clockwise from the top left. By default the size is then that of their longer sides.",
    )

    @model_validator(mode="after")
    def _has_one_mapping(self) -> Self:
        if (self.matrix is None) == (self.corners is None):
            raise ValueError("it needs a matrix or corners; give one of the two")
        if self.matrix:
            _require_inverse(np.array(self.matrix))
        else:
            x, y = (np.roll(self.corners or (), -1, axis=0) - self.corners).T
            turns = x * np.roll(y, -1) - y * np.roll(x, -1)
            if not ((turns > 0).all() or (turns < 0).all()):
                raise ValueError("the corners make no convex shape; give them in order around it")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        if not self.corners:
            return self._mapped(image, np.array(self.matrix), self.size or image.type.size)
        points = np.array(self.corners)
        sides = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
        size = self.size or (round(max(sides[1::2])) + 1, round(max(sides[::2])) + 1)
        result = _from_basis(corners_of(Region(0, 0, max(size[0], 2), max(size[1], 2))))
        source = _from_basis(np.vstack([points.T, np.ones(4)]))
        return self._mapped(image, result @ np.linalg.inv(source), size)


def _from_basis(points: Array) -> Array:
    """The matrix that takes the three unit vectors and their sum to these four points."""
    return np.asarray(points[:, :3] * np.linalg.solve(points[:, :3], points[:, 3]))


def _require_inverse(matrix: Array) -> None:
    """Rows and columns are brought to one scale first, so a far shift is not taken for a fault."""
    for axis in (0, 1):
        matrix = matrix / np.maximum(abs(matrix).max(axis, keepdims=True), 1e-300)
    if not abs(np.linalg.det(matrix)) > 1e-13:
        raise ValueError("the matrix is singular; give one that does not flatten the image")


def _projected(matrix: Array, region: Region, image: Image) -> Array:
    """The x and the y of the region's corners."""
    mapped = matrix @ corners_of(region, 0.5)
    is_finite = (mapped[2] > 0).all() or (mapped[2] < 0).all()
    if not (is_finite and abs(mapped[:2] / mapped[2]).max() < _LONGEST):
        got = f"one that puts the horizon in the result of {image.height} x {image.width} pixels"
        mend = "give a smaller size, or Crop the image to this side of the horizon"
        raise Mismatch("matrix", got=got, needs="it outside", mend=mend)
    return np.asarray(mapped[:2] / mapped[2])
