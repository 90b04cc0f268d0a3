"""Which pixels GDAL takes for holes, beyond those that equal the nodata value."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.meaning.rasters import stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.views.view import View, restated

_TOLERANCE = 2 * float(np.finfo(np.float32).eps)


def with_holes_of_gdal(reader: Reader) -> Reader:
    """A mask takes the place of the nodata value, and a float needs only to be close to that."""
    image = reader.source.type
    if not isinstance(image, Image) or image.holes != "marked" or image.nodata is None:
        return reader
    if reader.holes:
        return restated(reader, stored_meaning(image).but(nodata=None))
    is_inexact = image.dtype.kind == "f" and image.dtype.itemsize > 2
    return (
        _Snapped(reader, image.nodata)
        if is_inexact and 0 < abs(image.nodata) < math.inf
        else reader
    )


class HolesOfColor(View):
    """True wherever each channel has its value of a color. It serves as a reader's `holes`."""

    def __init__(self, pixels: Reader, color: Sequence[float]) -> None:
        holes = Image.plain(pixels.source.type.size, 1, bool)
        super().__init__(pixels, replace(pixels.source, type=holes, colormap=None))
        self.color = list(color)

    def load(self, plane: int, region: Region) -> Array:
        return np.asarray((super().load(plane, region) == self.color).all(axis=2, keepdims=True))


class _Snapped(View):
    """Floats that GDAL cannot tell from the nodata value become that value.

    Two are equal if they differ by less than a tolerance times their sum. Near the end of the
    range the sum overflows, which is how the tag -3.4e38 comes to mark the lowest float32.
    """

    def __init__(self, stored: Reader, nodata: float) -> None:
        super().__init__(stored, stored.source)
        limits = np.finfo(stored.source.type.dtype)
        self.mark = stored.source.type.dtype.type(nodata)
        overflowing = max(float(limits.max) - abs(nodata), float(limits.max * limits.eps) / 8)
        self.bound = math.copysign(min(abs(nodata) * (1 - 4 * _TOLERANCE), overflowing), nodata)
        """No value between this and zero is a hole, so few need the whole test."""

    def load(self, plane: int, region: Region) -> Array:
        pixels = super().load(plane, region)
        suspects = pixels <= self.bound if self.mark < 0 else pixels >= self.bound
        if not suspects.any() or not np.logical_and(suspects, pixels != self.mark, suspects).any():
            return pixels
        pixels = pixels.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for row in (pixels[y] for y in np.flatnonzero(suspects.any(axis=(1, 2)))):
                row[abs(row - self.mark) < _TOLERANCE * abs(row + self.mark)] = self.mark
        return pixels
