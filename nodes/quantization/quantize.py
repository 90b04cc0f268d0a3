"""Showing an image in the colors of a palette."""

from typing import Literal

import numpy as np
from pydantic import Field, InstanceOf

from flowdip import Array, Composite, Derive, Image, Mismatch, Port, Site
from flowdip import Palette as PaletteType
from flowdip.toolkit import (
    Blacken,
    JoinChannels,
    NumericLimit,
    PaletteLookup,
    PickChannels,
    Treatment,
)

from .matching import FloydSteinberg, Nearest, Ordered, PrepareMatcher
from .palette import Palette, PaletteSettings

_DITHERS: dict[str, type[Nearest | Ordered | FloydSteinberg]] = {
    "none": Nearest,
    "ordered": Ordered,
    "floyd_steinberg": FloydSteinberg,
}


class _Dithering(Composite):
    dither: Literal["none", "ordered", "floyd_steinberg"] = Field(
        "none",
        description="ordered mixes two entries by an 8 x 8 Bayer matrix; floyd_steinberg hands "
        "each pixel's error on to later ones, in raster order over the whole image.",
    )

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("scale",)


class Quantize(_Dithering, PaletteSettings):
    """Reduce an image to one palette: Palette, and then ApplyPalette.

    The result is an indexed image. Other nodes see its colors, and PNG, GIF and TIFF store it with
    its palette if that has up to 256 entries of 8 bits.
    """

    outputs = ("image", "palette")

    def build(self, image: Port[Image]) -> tuple[Port[Image], Port[PaletteType]]:
        palette = image >> Palette(**self.model_dump(exclude={"dither"}))
        return ApplyPalette(dither=self.dither)(image, palette), palette

    def depends_on_white(self) -> bool:
        return self.method in ("uniform", "websafe")


class ApplyPalette(_Dithering):
    """Give each pixel an entry of a palette, which may be that of another image.

    Without dither it is the nearest by Euclidean distance, and the first of those on a tie. If the
    palette has alpha, that counts as a channel, but opaque and fully transparent pixels keep to
    entries that are so too, where there are any. If it has none, the image keeps its own alpha.
    Distances are squared in double precision, so they must lie between 1e-150 and 1e150.
    """

    def build(self, image: Port[Image], palette: Port[PaletteType]) -> Port[Image]:
        return _Shown(dither=self.dither)(image, palette, palette)


class CyclePalette(Composite):
    """Rotate the palette under an image: a pixel of entry i shows entry i + shift, wrapping around.

    Without a palette it takes the image's own colors, up to 256, from dark to light.
    """

    outputs = ("image", "palette")

    shift: int = Field(1, description="By how many entries. It may be negative.")

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("scale",)

    def build(
        self, image: Port[Image], palette: Port[PaletteType] | None = None
    ) -> tuple[Port[Image], Port[PaletteType]]:
        # An entry for each hidden color would shift what the visible pixels show.
        palette = palette or (image >> Blacken() if image.type.has_alpha else image) >> Palette()
        rotated = palette >> _Rotated(shift=self.shift)
        return _Shown()(image, palette, rotated), rotated


class _Shown(_Dithering):
    """Each pixel is matched in one palette, and shown in another."""

    def treatment(self) -> Treatment:
        return "pixel"

    def build(
        self, image: Port[Image], palette: Port[PaletteType], shown: Port[PaletteType]
    ) -> Port[Image]:
        given, entries = image.type, palette.type.image
        _require_alike(given, entries)
        channels = given.channels if entries.has_alpha else given.colors
        result = given.stored_as(entries.dtype).but(holes="none", nodata=None)
        refit = _Refitted(to=palette.type.but(image=result.but(channels=channels)))
        matched = image if channels == given.channels else image >> PickChannels(names=channels)
        match = _DITHERS[self.dither](colors=palette.type.colors, has_alpha=entries.has_alpha)
        indexed = PaletteLookup()(
            match(matched, palette >> refit >> PrepareMatcher()), shown >> refit
        )
        if channels == given.channels:
            return indexed
        picks = (*(("indexed", at) for at in range(len(channels))), ("image", len(channels)))
        joined = result.stored_as(np.result_type(given.dtype, entries.dtype))
        return JoinChannels(to=joined, picks=picks)(indexed=indexed, image=image)


def _require_alike(image: Image, entries: Image) -> None:
    if (image.space, len(image.colors)) != (entries.space, len(entries.colors)):
        raise Mismatch(
            "palette",
            got=f"colors in {entries.space} ({', '.join(entries.colors)})",
            needs=f"those of the image, in {image.space} ({', '.join(image.colors)})",
            mend="put ColorConvert before one of the two",
        )
    if image.white != entries.white and not image.scales:
        raise Mismatch(
            "palette",
            got=f"colors whose white is {entries.white:g}",
            needs=f"the image's white of {image.white:g}",
            mend="Cast both images to one dtype",
        )


class _Refitted(Derive):
    """A palette as that of another image, whose metadata the result is to have. Alpha may go."""

    to: InstanceOf[PaletteType]

    def infer(self, palette: PaletteType) -> PaletteType:
        return self.to

    def compute(self, at: Site, palette: Array) -> Array:
        return palette[:, : len(self.to.image.channels)]


class _Rotated(Derive):
    shift: int

    def infer(self, palette: PaletteType) -> PaletteType:
        return palette

    def compute(self, at: Site, palette: Array) -> Array:
        return np.roll(palette, -self.shift % len(palette), axis=0)
