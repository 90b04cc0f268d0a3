"""Cutting the range of levels into bands and bits."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import Array, Channelwise, Image, Mask, Mismatch, Point, Site
from flowdip.toolkit import holds

from .levels import full_scale
from .tone import ToneCurve


class LevelSlice(Point, Channelwise):
    """Turn the levels from low to high, both included, white. The dtype stays."""

    by_sample = True

    low: float = Field(description="The lowest level of the band.", examples=[0.5])
    high: float = Field(description="The highest level of the band.", examples=[150])
    keep: bool = Field(
        False, description="Whether the other levels stay, or turn black.", examples=[True]
    )

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low is {self.low:g}, which is above high; swap them")
        return self

    def infer(self, image: Image) -> Image:
        return image if holds(image.dtype, full_scale(image)) else image.floating()

    def compute(self, at: Site, image: Array) -> Array:
        low, high = self.low, self.high
        if image.dtype.kind in "iu":
            low, high = math.ceil(low), math.floor(high)
        white = at.result.dtype.type(full_scale(at.result))
        inside = (image >= low) & (image <= high)
        if not self.keep:
            return np.asarray(inside * white)
        if image.dtype.kind == "f":
            return np.where(inside, white, image)
        return np.asarray(inside * white + ~inside * image)  # Three times as fast as `where`.


class BitPlane(Point):
    """True where one bit of the level is set."""

    by_sample = True

    bit: int = Field(ge=0, description="0 is the least significant.", examples=[6])

    def infer(self, image: Image) -> Mask:
        image.require_one_channel()
        if image.dtype.kind not in "iu":
            raise Mismatch(
                "image", got=f"{image.dtype} values", needs="integers", mend="put Cast before it"
            )
        bits = 8 * image.dtype.itemsize
        if self.bit >= bits:
            needs = f"one of the bits of {image.dtype}"
            raise Mismatch("bit", got=str(self.bit), needs=needs, mend=f"give 0 to {bits - 1}")
        return image.mask()

    def compute(self, at: Site, image: Array) -> Array:
        selector = np.array(1 << self.bit, np.uint64).astype(image.dtype)
        is_set: Array = image[:1] & selector != 0
        return is_set & (image[-1] != 0) if at.types["image"].has_alpha else is_set


class ReduceLevels(ToneCurve):
    """⌊c · n / m⌋: the m levels from 0 to white become the n levels from 0 to n - 1.

    m is white + 1, or 1 for floats whose white is 1. The dtype stays if it holds the results.
    """

    levels: int = Field(ge=2, le=2**24, description="n.", examples=[4])
    spread: bool = Field(
        False,
        description="Whether the n levels are spread from 0 to white, as floats: a poster.",
        examples=[True],
    )

    def result_dtype(self, image: Image) -> np.dtype[np.generic]:
        floats = super().result_dtype(image)
        fits = image.dtype.kind != "f" and holds(image.dtype, self.levels - 1)
        return image.dtype if fits and not self.spread else floats

    def curve(self, values: Array, image: Image, channel: int) -> Array:
        white = full_scale(image)
        steps: Array = np.multiply(values, self.levels, dtype=float)
        steps /= white + (white > 1)
        np.floor(steps, out=steps).clip(0, self.levels - 1, out=steps)
        return steps * white / (self.levels - 1) if self.spread else steps

    def depends_on_white(self) -> bool:
        return True
