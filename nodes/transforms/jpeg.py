"""What baseline JPEG does to an image, short of the lossless coding of its coefficients."""

from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Channelwise, Composite, Image, Point, Port, Remap, Site
from flowdip.toolkit import (
    Excerpt,
    JoinChannels,
    Need,
    PickChannels,
    Retype,
    Size,
    Treatment,
    bordered,
)

from ..color.convert import ColorConvert
from ..core.functions import Clip
from ..core.resize import Resize
from .cosine import DCT, IDCT

_BLOCK = 8
_CHROMA_STEPS = {"4:2:0": (2, 2), "4:2:2": (1, 2), "4:4:4": (1, 1)}

# The example tables of ITU-T T.81, annex K.
_LUMA_TABLE = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
_CHROMA_TABLE = np.full((_BLOCK, _BLOCK), 99)
_CHROMA_TABLE[:4, :4] = [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]]


class JpegModel(Composite, Channelwise):
    """The loss of saving as a JPEG: YCbCr, chroma subsampling, 8 x 8 DCT, quantization, and back.

    The tables and their scaling by quality are libjpeg's. Unlike a codec, it rounds nothing but the
    coefficients, and it takes any depth: a step of the tables is 1/255 of white.
    """

    quality: int = Field(75, ge=1, le=100, description="Lower is coarser.", examples=[10])
    subsampling: Literal["4:2:0", "4:2:2", "4:4:4"] = Field(
        "4:2:0", description="Chroma is halved along both axes, along x, or not at all."
    )

    def treatment(self) -> Treatment:
        return "neighborhood"

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        given.require_space("rgb", "gray")
        down, across = _CHROMA_STEPS[self.subsampling] if given.space == "rgb" else (1, 1)
        whole = image >> _Extend(size=given.bounds.aligned((_BLOCK * down, _BLOCK * across)).size)
        if given.space == "gray":
            decoded = _coded(whole, self.quality, is_luma=True)
        else:
            ycbcr = whole >> ColorConvert(to="ycbcr", icc=False)
            coded = ycbcr >> _CodeColors(quality=self.quality, steps=(down, across))
            decoded = coded >> ColorConvert(to="rgb")
        return decoded >> Excerpt(region=given.bounds) >> Retype(to=given.floating()) >> Clip()

    def depends_on_white(self) -> bool:
        return True


class _CodeColors(Composite):
    quality: int
    steps: Size

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        luma = _coded(image >> PickChannels(names=("Y",)), self.quality, is_luma=True)
        chroma = image >> PickChannels(names=("Cb", "Cr"))
        if self.steps != (1, 1):
            chroma >>= Resize(scale=(1 / self.steps[0], 1 / self.steps[1]), method="area")
        chroma = _coded(chroma, self.quality, is_luma=False)
        if self.steps != (1, 1):
            chroma >>= Resize(size=given.size)
        picks = (("luma", 0), ("chroma", 0), ("chroma", 1))
        return JoinChannels(to=given, picks=picks)(luma=luma, chroma=chroma)


def _coded(image: Port[Image], quality: int, *, is_luma: bool) -> Port[Image]:
    rounding = _RoundCoefficients(quality=quality, is_luma=is_luma)
    return image >> DCT(block=_BLOCK) >> rounding >> IDCT(block=_BLOCK)


class _Extend(Remap):
    """Out to whole blocks, by repeating the last row and column."""

    size: Size

    def infer(self, image: Image) -> Image:
        return image.resized(self.size)

    def needs(self, at: Site) -> Need:
        return bordered(at.region, at.types["image"].size, "nearest")


class _RoundCoefficients(Point):
    quality: int
    is_luma: bool

    def infer(self, image: Image) -> Image:
        return image

    def compute(self, at: Site, image: Array) -> Array:
        level, dtype = at.result.white / 255, at.result.dtype
        percent = 5000 // self.quality if self.quality < 50 else 200 - 2 * self.quality
        table = ((_LUMA_TABLE if self.is_luma else _CHROMA_TABLE) * percent + 50) // 100
        # Luma is coded as its difference from mid-gray, which moves a block's first coefficient.
        shift = np.zeros((_BLOCK, _BLOCK), dtype)
        shift[0, 0] = 128 * level * _BLOCK * self.is_luma
        steps = _repeated((table.clip(1, 255) * level).astype(dtype), at)
        shifts = _repeated(shift, at)
        return np.asarray(np.rint((image - shifts) / steps) * steps + shifts)


def _repeated(block: Array, at: Site) -> Array:
    """The block's entry at each pixel. To pick whole lines is faster than pixel by pixel."""
    y, x = at.y.ravel() % _BLOCK, at.x.ravel() % _BLOCK
    return np.asarray(block.T.take(y, 1)[x] if at.transposed else block.take(x, 1)[y])
