"""Colors for the levels of a gray image. The result is RGB in the same units."""

import functools
import itertools
import warnings
from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from flowdip import Array, Image, Mismatch, Point, Site, as_float
from flowdip.toolkit import convert

from .colors import Color, as_rgb
from .icc import without_profile
from .spaces import in_space

_ENTRIES = 2**16


class _PseudoColor(Point):
    by_sample = True

    @abstractmethod
    def colors_of(self, levels: Array, white: float) -> Array:
        """R, G and B along a new first axis."""

    def infer(self, image: Image) -> Image:
        image.require_one_channel()
        return in_space(without_profile(image).floating(), "rgb")

    def workspace(self, at: Site, area: int) -> int:
        return 96 * area + 64 * _ENTRIES

    def compute(self, at: Site, image: Array) -> Array:
        dtype, white = at.result.dtype, at.result.white
        if image.dtype == np.uint8:
            table = self.colors_of(np.arange(256, dtype=dtype), white).astype(dtype)
            colors = table.take(image[0], axis=1)
        else:
            colors = self.colors_of(as_float(image[0]), white).astype(dtype, copy=False)
        return np.concatenate([colors, image[1:]], dtype=dtype) if len(image) > 1 else colors


class Colormap(_PseudoColor):
    """Show each level in the color that a color map gives it."""

    name: str = Field(
        "viridis",
        description="Any map of the cmap package, such as magma, turbo, coolwarm or gray. "
        "The ending _r reverses it.",
    )
    low: float = Field(0, description="The level at the start of the map.")
    high: float | None = Field(None, description="The level at its end; by default white.")

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            _color_table(name)
        except ValueError:
            raise ValueError("it should name a map of the cmap package, such as viridis") from None
        return name

    def infer(self, image: Image) -> Image:
        if self.low >= (high := self._high(image.white)):
            needs = f"a level below the high end, {high:g}"
            raise Mismatch("low", got=f"{self.low:g}", needs=needs, mend="lower it, or raise high")
        return super().infer(image)

    def depends_on_white(self) -> bool:
        return self.high is None

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cmap",)

    def colors_of(self, levels: Array, white: float) -> Array:
        gain = (_ENTRIES - 1) / (self._high(white) - self.low)
        indices = convert(levels - self.low, np.dtype(np.uint16), gain)
        return np.asarray(_color_table(self.name).take(indices, axis=1) * white)

    def _high(self, white: float) -> float:
        return white if self.high is None else self.high


class IntensitySlice(_PseudoColor):
    """Cut the gray scale at some levels, and give each slice one color.

    A pixel that is exactly at a level belongs to the slice above it.
    """

    levels: tuple[float, ...] = Field(
        min_length=1, description="Where to cut, in rising order.", examples=[(0.5, 100)]
    )
    colors: tuple[Color, ...] | None = Field(
        None,
        description="One for each slice, from the lowest; by default evenly along viridis.",
        examples=[("#0000ff", (1, 1, 0), 0.5)],
    )

    @model_validator(mode="after")
    def _slices_are_sound(self) -> Self:
        if any(low >= high for low, high in itertools.pairwise(self.levels)):
            raise ValueError("the levels do not rise; sort them, and give each once")
        if self.colors is not None and len(self.colors) != (count := len(self.levels) + 1):
            what = f"there are {len(self.colors)} colors for {count} slices"
            raise ValueError(f"{what}; give one color more than there are levels")
        if any(isinstance(color, tuple) and len(color) != 3 for color in self.colors or ()):
            raise ValueError('a color does not have three values; give [R, G, B] or "#rrggbb"')
        return self

    def colors_of(self, levels: Array, white: float) -> Array:
        if self.colors:
            table = np.transpose([as_rgb(color, white) for color in self.colors])
        else:
            places = np.linspace(0, _ENTRIES - 1, len(self.levels) + 1).astype(int)
            table = _color_table("viridis")[:, places] * white
        slices = np.searchsorted(np.array(self.levels, levels.dtype), levels, side="right")
        return table.astype(levels.dtype).take(slices, axis=1)


class SinusoidColor(_PseudoColor):
    """R, G and B are each white · |sin(2π · frequency · level / white + phase)|."""

    frequency: float = Field(1, description="Cycles of the sine from black to white.")
    phases: tuple[float, float, float] = Field(
        (0, np.pi / 3, 2 * np.pi / 3), description="Of R, G and B, in radians."
    )

    def colors_of(self, levels: Array, white: float) -> Array:
        angle = np.multiply(levels, 2 * np.pi * self.frequency / white, order="C")
        return np.stack([white * np.abs(np.sin(angle + phase)) for phase in self.phases])

    def depends_on_white(self) -> bool:
        return True


@functools.lru_cache(maxsize=8)
def _color_table(name: str) -> Array:
    """R, G and B from 0 to 1 at each of the entries."""
    import cmap

    # It warns where several collections have a map of this name, and then picks the usual one.
    with warnings.catch_warnings(action="ignore"):
        rgba = cmap.Colormap(name)(np.linspace(0, 1, _ENTRIES), N=_ENTRIES)
    return np.ascontiguousarray(rgba[:, :3].T, np.float32)
