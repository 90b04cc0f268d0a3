from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from flowdip import JIT, Array, Composite, Image, Labels, Lines, PerAxis, Port, Region, Remap, Site
from flowdip.toolkit import Placement, Size, Treatment

from .resample_kernel import ROWS, resample
from .taps import Method, Taps

_MOST_TAPS_IN_TILES = 2**14
"""Where one new pixel draws on more old ones than this, rows and columns go in separate passes."""

_BYTES_PER_WEIGHT = 80
"""While it is being worked out."""


class Resize(Composite):
    """Resample to another size, with pixel centers at half-integers.

    linear, cubic (Keys, a = -0.5) and lanczos (three lobes) are those of Pillow: weights that fall
    outside the image are left out, and the rest add up to 1. area weighs each old pixel by how much
    of it the new one covers. nearest picks pixels and keeps the dtype, unless it shrinks with
    antialias: then it takes the mean of the old pixels whose centers lie in the new one. From a map
    of classes it always picks, and from labels every method does.
    """

    scale: PerAxis[PositiveFloat] | None = Field(
        None, description="What each side is multiplied by, before rounding.", examples=[0.7, 2.5]
    )
    size: PerAxis[PositiveInt] | None = Field(None, description="The new height and width.")
    method: Method = Field("linear", description="How values between pixels are found.")
    antialias: bool = Field(
        True, description="Whether the weights widen when shrinking, which prevents moiré."
    )

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if (self.scale is None) == (self.size is None):
            has = "both a scale and a size" if self.size else "neither a scale nor a size"
            raise ValueError(f"it has {has}; give one of them")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        height, width = self.size or self._scaled(given.size)
        down = Taps(given.height, height, self.method, self.antialias)
        across = Taps(given.width, width, self.method, self.antialias)
        picks = down.stretch == across.stretch == 1 or given.values == "classes"
        if (self.method == "nearest" and picks) or isinstance(given, Labels):
            return image >> _Pick(size=(height, width))
        return resampled(image, down, across)

    def _scaled(self, size: Size) -> Size:
        assert self.scale
        down, across = self.scale
        return max(round(size[0] * down), 1), max(round(size[1] * across), 1)


def resampled(image: Port[Image], down: Taps, across: Taps) -> Port[Image]:
    if down.width * across.width > _MOST_TAPS_IN_TILES:
        return image >> _Squeeze(axis="x", taps=across) >> _Squeeze(axis="y", taps=down)
    return image >> _Resample(down=down, across=across)


class _Pick(Remap):
    """The old pixel in which each new one's center lies."""

    size: Size

    def infer(self, image: Image) -> Image:
        return _stretched(image, self.size)

    def needs(self, at: Site) -> Region:
        region = at.region
        top, left = self._picks(at, region.top, region.left)
        bottom, right = self._picks(at, region.bottom - 1, region.right - 1)
        return Region.between(int(top), int(left), int(bottom) + 1, int(right) + 1)

    def picks_pixels(self) -> bool:
        return True

    def compute(self, at: Site, image: Array) -> Array:
        rows, columns = self._picks(at, at.y[:, 0], at.x[0])
        return np.asarray(image[:, rows - rows[0]].take(columns - columns[0], axis=2))

    def _picks(self, at: Site, y: Array | int, x: Array | int) -> list[Array]:
        axes = zip((y, x), at.types["image"].size, self.size, strict=True)
        return [np.asarray((2 * new + 1) * before // (2 * after)) for new, before, after in axes]


class _Resample(Remap):
    down: Taps
    across: Taps

    def infer(self, image: Image) -> Image:
        return _covering(image.floating(), self.down, self.across)

    def treatment(self) -> Treatment:
        return "average"

    def needs(self, at: Site) -> Region:
        top, bottom = self.down.span(at.region.top, at.region.bottom)
        left, right = self.across.span(at.region.left, at.region.right)
        return Region.between(top, left, bottom, right)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        region, source = at.region, self.needs(at)
        weights = region.height * self.down.width + region.width * self.across.width
        pixels = source.area + 3 * ROWS * max(source.width, region.width)
        return pixels * int(at.result.pixel_bytes) + _BYTES_PER_WEIGHT * weights

    def compute(self, at: Site, image: Array) -> Array:
        region, dtype = at.region, at.result.dtype
        down = self.down.table(region.top, region.bottom, dtype)
        return resample(image, down, self.across.table(region.left, region.right, dtype))


class _Squeeze(Lines):
    """One axis of a shrinking so strong that a tile's pixels would draw on too large a region."""

    taps: Taps

    def infer(self, image: Image) -> Image:
        other = image.height if self.axis == "x" else image.width
        both = self.taps._replace(before=other, after=other, window=None), self.taps
        return _covering(image.floating(), *(both if self.axis == "x" else both[::-1]))

    def treatment(self) -> Treatment:
        return "average"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def workspace(self, at: Site, area: int) -> int:
        weights = self.taps.after * self.taps.width
        pixels = 2 * area + 3 * ROWS * max(self.taps.before, self.taps.after)
        return pixels * int(at.result.pixel_bytes) + _BYTES_PER_WEIGHT * weights

    def compute(self, at: Site, image: Array) -> Array:
        (low, high), dtype = self.taps.span(0, self.taps.after), at.result.dtype
        kept = np.arange(image.shape[1]), np.ones((image.shape[1], 1), dtype)
        return resample(image[..., low:high], kept, self.taps.table(0, self.taps.after, dtype))


def _stretched(image: Image, size: Size) -> Image:
    return image.resized(size, Placement(yy=image.height / size[0], xx=image.width / size[1]))


def _covering(image: Image, down: Taps, across: Taps) -> Image:
    (top, height), (left, width) = down.covered, across.covered
    placement = Placement(top, left, yy=height / down.after, xx=width / across.after)
    return image.resized((down.after, across.after), placement)
