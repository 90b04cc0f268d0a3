from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from flowdip import (
    Array,
    Composite,
    Image,
    Lines,
    Mismatch,
    PerAxis,
    Placement,
    Port,
    Region,
    Remap,
    Site,
    Size,
    Treatment,
)

from .taps import Method, Taps

_MOST_TAPS_IN_TILES = 2**14
"""Where one new pixel draws on more old ones than this, rows and columns go in separate passes."""

_COMPILED_DTYPES = ("uint8", "uint16")


class Resize(Composite):
    """Resample to another size, with pixel centers at half-integers.

    linear, cubic (Keys, a = -0.5) and lanczos (three lobes) are those of Pillow: weights that fall
    outside the image are left out, and the rest add up to 1. area weighs each old pixel by how much
    of it the new one covers. nearest picks pixels and keeps the dtype, unless it shrinks with
    antialias: then it takes the mean of the old pixels whose centers lie in the new one.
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
        if self.scale and self.size:
            raise ValueError("it has both a scale and a size; give only one of them")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        height, width = self.size or self._scaled(given.size)
        down = Taps(given.height, height, self.method, self.antialias)
        across = Taps(given.width, width, self.method, self.antialias)
        if self.method == "nearest" and down.stretch == across.stretch == 1:
            return image >> _Pick(size=(height, width))
        if given.hue:
            raise Mismatch(
                "image",
                got=f"the hue channel {given.hue!r}, which wraps around",
                needs="values that can be averaged",
                mend="put ColorConvert(to='rgb') before it, or use nearest without antialias",
            )
        if down.width * across.width > _MOST_TAPS_IN_TILES:
            return image >> _Squeeze(axis="x", taps=across) >> _Squeeze(axis="y", taps=down)
        return image >> _Resample(down=down, across=across)

    def _scaled(self, size: Size) -> Size:
        down, across = self.scale or (1, 1)
        return max(round(size[0] * down), 1), max(round(size[1] * across), 1)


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

    def compute(self, at: Site, image: Array) -> Array:
        rows, columns = self._picks(at, at.y[:, 0], at.x[0])
        return np.asarray(image[:, rows - rows[0]].take(columns - columns[0], axis=2))

    def _picks(self, at: Site, y: Array | int, x: Array | int) -> list[Array]:
        axes = zip((y, x), at.types["image"].size, self.size, strict=True)
        return [np.asarray((2 * new + 1) * before // (2 * after)) for new, before, after in axes]


class _Resample(Remap):
    libraries = ("numba",)

    down: Taps
    across: Taps

    def infer(self, image: Image) -> Image:
        return _stretched(image.floating(), (self.down.after, self.across.after))

    def treatment(self) -> Treatment:
        return "average"

    def needs(self, at: Site) -> Region:
        top, bottom = self.down.span(at.region.top, at.region.bottom)
        left, right = self.across.span(at.region.left, at.region.right)
        return Region.between(top, left, bottom, right)

    def workspace(self, at: Site, area: int) -> int:
        return _workspace(at, area, at.region, self.down, self.across)

    def compute(self, at: Site, image: Array) -> Array:
        return _resampled(image, at.result.dtype, at.region, self.down, self.across)


class _Squeeze(Lines):
    """One axis of a shrinking so strong that a tile's pixels would draw on too large a region."""

    libraries = ("numba",)

    taps: Taps

    def infer(self, image: Image) -> Image:
        length = self.taps.after
        size = (image.height, length) if self.axis == "x" else (length, image.width)
        return _stretched(image.floating(), size)

    def treatment(self) -> Treatment:
        return "average"

    def workspace(self, at: Site, area: int) -> int:
        return _workspace(at, area, *self._along_rows(max(area // self.taps.before, 1)))

    def compute(self, at: Site, image: Array) -> Array:
        low, high = self.taps.span(0, self.taps.after)
        return _resampled(image[..., low:high], at.result.dtype, *self._along_rows(image.shape[1]))

    def _along_rows(self, lines: int) -> tuple[Region, Taps, Taps]:
        return Region(0, 0, lines, self.taps.after), Taps(lines, lines, "linear", False), self.taps


def _stretched(image: Image, size: Size) -> Image:
    return image.resized(size, Placement(yy=image.height / size[0], xx=image.width / size[1]))


def _workspace(at: Site, area: int, region: Region, down: Taps, across: Taps) -> int:
    """A copy of the input, the kernel's spare rows, and what working out the weights takes."""
    left, right = across.span(region.left, region.right)
    weights = region.height * down.width + region.width * across.width
    return (area + 4 * (right - left + region.width)) * int(at.result.pixel_bytes) + 64 * weights


def _resampled(
    image: Array, dtype: np.dtype[np.floating], region: Region, down: Taps, across: Taps
) -> Array:
    from .resample_kernel import ROWS, resample

    channels, height, _ = image.shape
    tables = (
        *down.table(region.top, region.bottom, dtype),
        *across.table(region.left, region.right, dtype),
    )
    result = np.empty((channels, region.height + -region.height % ROWS, region.width), dtype)
    kept = image.dtype if image.dtype.name in _COMPILED_DTYPES else dtype
    # Channels that lie interleaved, as in a file, are taken apart on the way.
    together = channels if image.strides[0] == image.itemsize else 1
    for first in range(0, channels, together):
        group = slice(first, first + together)
        source = np.ascontiguousarray(image[group].transpose(1, 2, 0), kept).reshape(height, -1)
        source.flags.writeable = False  # As some inputs are, so that one signature serves all.
        resample(source, *tables, result[group])
    return result[:, : region.height]
