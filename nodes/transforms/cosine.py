"""The discrete cosine transform, of the whole image or in blocks."""

import functools
from collections.abc import Iterator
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
    Node,
    PerAxis,
    Port,
    Region,
    Remap,
    Site,
)
from flowdip.toolkit import HiddenColors, Size, Treatment

_GROUP_WIDTH = 64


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

    def hidden_colors(self) -> HiddenColors:
        return "kept" if self.is_inverse else "black"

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
    Fully transparent pixels count as 0.
    """

    is_inverse = False


class IDCT(_Cosine):
    """The inverse of DCT, given the same block."""

    is_inverse = True


class _Directed(Node):
    inverse: bool

    def infer(self, image: Image) -> Image:
        return image.floating().but(of_coefficients=not self.inverse)

    def hidden_colors(self) -> HiddenColors:
        return "kept" if self.inverse else "black"


class _CosineLines(_Directed, Lines):
    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("scipy.fft",)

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


class _CosineBlocks(_Directed, Remap):
    block: Size

    def needs(self, at: Site) -> Region:
        height, width = self.block
        return at.region.aligned((height, width * self._group())).overlap(at.result.bounds)

    def workspace(self, at: Site, area: int) -> int:
        return 4 * area * int(at.result.pixel_bytes) + 40 * max(self.block) ** 2

    def compute(self, at: Site, image: Array) -> Array:
        result = np.empty(image.shape, at.result.dtype)
        for rows, height, _ in _stretches(image.shape[1], self.block[0], 1):
            for columns, width, count in _stretches(image.shape[2], self.block[1], self._group()):
                down, across = (
                    _basis(side, result.dtype, self.inverse) for side in (height, width)
                )
                source, target = (
                    _pieces(each[:, rows, columns], height, width * count)
                    for each in (image, result)
                )
                mixed = down @ source.astype(result.dtype, "C")
                lines = mixed.reshape(-1, height * count, width)
                target[...] = (lines @ across.T).reshape(target.shape)
        return result[:, *at.region.within(self.needs(at))]

    def _group(self) -> int:
        """How many blocks in a row share a product. BLAS rounds by shape, so no tile has a say."""
        return max(_GROUP_WIDTH // self.block[1], 1)


def _pieces(image: Array, height: int, width: int) -> Array:
    """A view as (channel, row of pieces, column of pieces, y, x)."""
    return image.reshape(len(image), -1, height, image.shape[2] // width, width).swapaxes(2, 3)


def _stretches(length: int, side: int, group: int) -> Iterator[tuple[slice, int, int]]:
    """An axis as whole groups, further blocks and a short one: where, the side, and how many."""
    groups, blocks = length - length % (side * group), length - length % side
    if groups:
        yield slice(0, groups), side, group
    if blocks > groups:
        yield slice(groups, blocks), side, (blocks - groups) // side
    if length > blocks:
        yield slice(blocks, length), length - blocks, 1


@functools.lru_cache(maxsize=8)
def _basis(side: int, dtype: np.dtype[np.floating], inverse: bool) -> Array:
    u, x = np.ogrid[:side, :side]
    matrix = np.sqrt((2 - (u == 0)) / side) * np.cos(np.pi * (2 * x + 1) * u / (2 * side))
    return np.ascontiguousarray(matrix.T if inverse else matrix, dtype)
