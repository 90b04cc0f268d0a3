"""The discrete cosine transform, of the whole image or in blocks."""

import functools
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from flowdip import (
    Array,
    Channelwise,
    Composite,
    Image,
    InputError,
    Lines,
    PerAxis,
    Port,
    Region,
    Remap,
    Site,
    Size,
    Treatment,
)


class _Cosine(Composite, Channelwise):
    is_inverse: ClassVar[bool]

    block: PerAxis[Annotated[int, Field(ge=1, le=512)]] | None = Field(
        None,
        description="The size of the blocks; by default the whole image is one. Those that the "
        "image's edge cuts short are transformed at the size that they have.",
        examples=[8],
    )

    def treatment(self) -> Treatment:
        return "own"

    def build(self, image: Port[Image]) -> Port[Image]:
        if self.block:
            return image >> _CosineBlocks(block=self.block, inverse=self.is_inverse)
        # The inverse begins where the transform ends, so what lies between takes no pass.
        for axis in "yx" if self.is_inverse else "xy":
            image >>= _CosineLines(axis=axis, inverse=self.is_inverse)
        return image


class DCT(_Cosine):
    """The orthonormal cosine transform of type II, as scipy.fft.dctn(norm="ortho") gives it.

    Along each axis, C(u) = √((2 - [u = 0]) / M)·Σ f(x)·cos(π·(2x + 1)·u / 2M). The coefficients are
    an image of the same size. A hole makes its block a hole, and is refused without blocks.
    """

    is_inverse = False


class IDCT(_Cosine):
    """The inverse of DCT, given the same block."""

    is_inverse = True


class _CosineLines(Lines):
    libraries = ("scipy.fft",)

    inverse: bool

    def infer(self, image: Image) -> Image:
        return image.floating()

    def workspace(self, at: Site, area: int) -> int:
        # A copy of the input, and Bluestein's buffers for a length with large factors.
        length = at.result.size[self.axis == "x"]
        return int(area * at.result.pixel_bytes + 128 * length * at.result.dtype.itemsize)

    def compute(self, at: Site, image: Array) -> Array:
        from scipy import fft

        lines = image.astype(at.result.dtype, order="C")
        result: Array = (fft.idct if self.inverse else fft.dct)(
            lines, norm="ortho", overwrite_x=True
        )
        if not np.isfinite(result[..., 0]).all():
            raise InputError(
                "the image has NaN, nodata or infinite pixels, which a transform would spread over "
                "all of it. Mend: give a block, or Crop to a part without them."
            )
        return result


class _CosineBlocks(Remap):
    block: Size
    inverse: bool

    def infer(self, image: Image) -> Image:
        return image.floating()

    def needs(self, at: Site) -> Region:
        return at.region.aligned(self.block).overlap(at.result.bounds)

    def workspace(self, at: Site, area: int) -> int:
        return 4 * area * int(at.result.pixel_bytes) + 40 * max(self.block) ** 2

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(image.shape, at.result.dtype)
        for rows, height in _whole_and_rest(image.shape[1], self.block[0]):
            for columns, width in _whole_and_rest(image.shape[2], self.block[1]):
                down, across = (
                    _basis(side, result.dtype, self.inverse) for side in (height, width)
                )
                # A product for each block, since BLAS rounds by the shape of what it is given.
                blocks = _blocks(image[:, rows, columns], height, width).astype(result.dtype, "C")
                _blocks(result[:, rows, columns], height, width)[...] = down @ blocks @ across.T
        return result[:, *at.region.within(self.needs(at))]


def _blocks(image: Array, height: int, width: int) -> Array:
    """A view as (channel, row of blocks, column of blocks, y, x)."""
    return image.reshape(len(image), -1, height, image.shape[2] // width, width).swapaxes(2, 3)


def _whole_and_rest(length: int, side: int) -> list[tuple[slice, int]]:
    """The stretches of an axis that consist of equal blocks, each with the side of those."""
    rest = length % side
    stretches = [(slice(0, length - rest), side), (slice(length - rest, length), rest)]
    return [(stretch, side) for stretch, side in stretches if stretch.start < stretch.stop]


@functools.lru_cache(maxsize=8)
def _basis(side: int, dtype: np.dtype[np.floating], inverse: bool) -> Array:
    u, x = np.ogrid[:side, :side]
    matrix = np.sqrt((2 - (u == 0)) / side) * np.cos(np.pi * (2 * x + 1) * u / (2 * side))
    return np.ascontiguousarray(matrix.T if inverse else matrix, dtype)
