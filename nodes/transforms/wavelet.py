"""The discrete wavelet transform. Each level takes whole rows and then whole columns."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator

from flowdip import (
    Array,
    Channelwise,
    Composite,
    Image,
    Lines,
    Mismatch,
    Node,
    Point,
    Port,
    Raster,
    Region,
    Site,
    as_float,
)
from flowdip.toolkit import Excerpt, HiddenColors, Retype, Size, Treatment, float_dtype

from .pyramid import band_size, packed_size, packing, unpacked_length, unpacking


class _Levels(Node):
    levels: int = Field(1, ge=1, le=32, description="How often the image is halved.", examples=[3])

    def original_size(self, coefficients: Image) -> Size:
        """Where the type does not tell it, as after a file, an odd side comes back one longer."""
        height, width = (unpacked_length(side, self.levels) for side in coefficients.size)
        for size in (*coefficients.unpadded[-1:], (height, width)):
            if packed_size(size, self.levels) == coefficients.size:
                return size
        raise Mismatch(
            "image",
            got=f"{coefficients.height} x {coefficients.width} pixels",
            needs=f"the coefficients of a DWT with levels={self.levels}",
            mend="put DWT before it, and give both the same levels",
        )


class _Wavelet(Composite, _Levels):
    wavelet: str = Field(
        "haar",
        description="A discrete wavelet of PyWavelets, such as db4, sym8, coif2 or bior4.4.",
        examples=["db3"],
    )

    @field_validator("wavelet")
    @classmethod
    def _is_known(cls, name: str) -> str:
        import pywt

        if name not in pywt.wavelist(kind="discrete"):
            raise ValueError("it should be a discrete wavelet, such as haar, db4, sym8 or bior4.4")
        return name


class DWT(_Wavelet):
    """The wavelet transform, equal to PyWavelets' wavedec2 in periodization mode.

    The coefficients are one image, laid out as by pywt.coeffs_to_array: the approximation at the
    top left, and each level's three bands of details around the coarser ones. Where a side does not
    halve evenly, that image is a little larger, with zeros in the gaps. A hole spreads to the
    coefficients that draw on it, and the colors of fully transparent pixels count as 0.
    """

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        height, width = packed_size(given.size, self.levels)
        result = _without_marks(given).but(
            height=height, width=width, unpadded=(*given.unpadded, given.size)
        )
        bands = self._analyzed(image, given.size, self.levels)
        return bands >> Retype(to=result.but(of_coefficients=True))

    def _analyzed(self, image: Port[Any], size: Size, levels: int) -> Port[Any]:
        bands = (
            image
            >> _Split(axis="x", wavelet=self.wavelet)
            >> _Split(axis="y", wavelet=self.wavelet)
        )
        if levels == 1:
            return bands
        half = band_size(size, 1)
        coarser = self._analyzed(bands >> Excerpt(region=Region(0, 0, *half)), half, levels - 1)
        return packing(size, levels)(bands, coarser)


class IDWT(_Wavelet):
    """The inverse of DWT, given the same wavelet and levels."""

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        size = self.original_size(given)
        unpadded = given.unpadded[:-1] if given.unpadded[-1:] == (size,) else ()
        result = _without_marks(given).but(height=size[0], width=size[1], unpadded=unpadded)
        result = result.but(of_coefficients=False)
        # The finest level ends in rows, as files want, and the others in columns, as it begins.
        return self._synthesized(image, size, self.levels, "yx") >> Retype(to=result)

    def _synthesized(self, packed: Port[Image], size: Size, levels: int, axes: str) -> Port[Any]:
        half = band_size(size, 1)
        if levels == 1:
            bands = packed >> Excerpt(region=Region(0, 0, 2 * half[0], 2 * half[1]))
        else:
            coarser = self._synthesized(packed, half, levels - 1, "xy")
            bands = unpacking(size, levels)(packed, coarser)
        for axis in axes:
            bands >>= _Join(axis=axis, wavelet=self.wavelet, length=size[axis == "x"])
        return bands


class ShrinkDetails(Point, _Levels, Channelwise):
    """Drop the small details of a DWT with the same levels, and leave its approximation alone.

    Details of at most the threshold become 0. soft also takes the threshold off the others.
    """

    threshold: NonNegativeFloat = Field(
        description="About 2 to 3 times the noise's standard deviation.", examples=[0.2]
    )
    mode: Literal["soft", "hard"] = Field("soft", description="What becomes of larger details.")

    def infer(self, image: Image) -> Image:
        self.original_size(image)
        return image.floating()

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        values, limit = as_float(image), self.threshold
        is_soft = self.mode == "soft"
        shrunk: Array = (
            values - values.clip(-limit, limit) if is_soft else values * (abs(values) > limit)
        )
        height, width = band_size(self.original_size(at.result), self.levels)
        if at.region.top < height and at.region.left < width:
            np.copyto(shrunk, values, where=(at.y < height) & (at.x < width))
        return shrunk


class _Filters(Lines):
    wavelet: str

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("pywt",)

    def _with_length(self, image: Raster, length: int) -> Raster:
        height, width = (image.height, length) if self.axis == "x" else (length, image.width)
        dtype = float_dtype(image.dtype)
        return Raster(height=height, width=width, channels=image.channels, dtype=dtype)


class _Split(_Filters):
    """Each line becomes its approximation followed by its details."""

    def infer(self, image: Raster) -> Raster:
        length = image.size[self.axis == "x"]
        return self._with_length(image, length + length % 2)

    def compute(self, at: Site, image: Array) -> Array:
        import pywt

        # PyWavelets refuses arrays that are read-only.
        lines = np.require(image, at.result.dtype, ["C", "W"])
        return np.concatenate(pywt.dwt(lines, self.wavelet, "periodization"), axis=-1)


class _Join(_Filters):
    length: int

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def infer(self, image: Raster) -> Raster:
        return self._with_length(image, self.length)

    def compute(self, at: Site, image: Array) -> Array:
        import pywt

        halves = (
            np.require(half, at.result.dtype, ["C", "W"]) for half in np.split(image, 2, axis=-1)
        )
        return np.asarray(pywt.idwt(*halves, self.wavelet, "periodization")[..., : self.length])


def _without_marks(image: Image) -> Image:
    return image.floating().but(holes="none" if image.holes == "none" else "nan")
