import numpy as np
from pydantic import InstanceOf

from flowdip import Array, Composite, Image, Labels, Mask, Mismatch, Point, Port, Site
from flowdip.toolkit import Retype, Ruler, placed_like, ruler_of

from ..restoration.nodata import SetNodata
from .warp import Interpolating, Matrix, Warping, corners_of

_SNAP = 9
"""Decimals of a pixel. Coordinates on a map are rounded by more than that."""


class Align(Composite, Interpolating):
    """Resample the image onto the reference's grid, such as a band of 20 m onto one of 10 m.

    Both need a place in one coordinate system, or a pixel size. Where the image does not reach, the
    result has holes, or 0 in labels and masks. Maps of classes are sampled with nearest.
    """

    def build(self, image: Port[Image], reference: Port[Image]) -> Port[Image]:
        given, wanted = image.type, reference.type
        own, other = _ruler(given, "image"), _ruler(wanted, "reference")
        grids = given.origin.grid, wanted.origin.grid
        if own.unit != other.unit or (
            grids[0] and grids[1] and not grids[0].shares_system_with(grids[1])
        ):
            got, needs = (
                f"{grid.crs}" if grid and grid.crs else "no coordinate system" for grid in grids
            )
            mend = "reproject it first, as gdalwarp does"
            raise Mismatch("image", got=got, needs=f"the reference's {needs}", mend=mend)
        to_source = np.eye(3)
        steps = np.column_stack([other.steps[:, ::-1], other.start - own.start])
        to_source[:2] = np.linalg.solve(own.steps[:, ::-1], steps)
        to_source[:2, 2] = to_source[:2, 2].round(_SNAP)
        is_of_shapes = isinstance(given, Labels | Mask)
        method = "nearest" if is_of_shapes or given.values == "classes" else self.method
        warping = Warping(method=method, border="constant" if is_of_shapes else "nearest")
        result = warping.warped(image, to_source, wanted.size) >> _Placed(like=wanted)
        x, y, _ = to_source @ corners_of(wanted.bounds)
        if is_of_shapes or _are_inside(y, x, given).all():
            return result
        return SetNodata()(result, result >> _Outside(matrix=to_source.tolist(), source=given))


def _ruler(image: Image, port: str) -> Ruler:
    if ruler := ruler_of(image):
        return ruler
    needs, mend = "a place on a map, or a pixel size", "use Register or Affine"
    raise Mismatch(port, got="an image that lies nowhere", needs=needs, mend=mend)


def _are_inside(y: Array, x: Array, image: Image) -> Array:
    return np.asarray(
        (y >= -0.5) & (y < image.height - 0.5) & (x >= -0.5) & (x < image.width - 0.5)
    )


class _Placed(Composite):
    like: InstanceOf[Image]

    def build(self, image: Port[Image]) -> Port[Image]:
        return image >> Retype(to=placed_like(image.type, self.like))


class _Outside(Point):
    type_only = ("image",)

    matrix: Matrix
    source: InstanceOf[Image]

    def infer(self, image: Image) -> Mask:
        return image.mask()

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def compute(self, at: Site) -> Array:
        x, y = (a * at.x + (b * at.y + c) for a, b, c in self.matrix[:2])
        return ~_are_inside(y, x, self.source)[None]
