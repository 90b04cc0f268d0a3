from typing import Annotated, Literal, Self

from pydantic import Field, InstanceOf, model_validator

from flowdip import Array, Composite, Derive, Image, Mismatch, Pooling, Port, Site
from flowdip import Palette as PaletteType

from .adaptive import AdaptivePalette
from .grid import MOST_CHANNELS, entry_type
from .lattices import combinations, uniform_levels, websafe_levels
from .median_cut import Split

_MOST_BITS = 16


class PaletteSettings(Composite, Pooling):
    """The parameters that say which palette an image gets."""

    colors: int = Field(
        256, ge=1, le=4096, description="The most entries. uniform and websafe pay no heed to it."
    )
    method: Literal["kmeans", "median_cut", "octree", "popularity", "uniform", "websafe"] = Field(
        "kmeans", description="How the entries are chosen. kmeans leaves the least error."
    )
    bits: tuple[Annotated[int, Field(ge=0, le=8)], ...] = Field(
        (3, 3, 2),
        min_length=1,
        description="For uniform, each channel is cut into 2^bits slices. One number serves for "
        "all channels, and gray takes the first.",
    )
    split: Split = Field(
        "population",
        description="For median_cut, which box is cut next: the fullest, or the least often cut.",
    )

    only_with = {
        "colors": ("method", "kmeans", "median_cut", "octree", "popularity"),
        "bits": ("method", "uniform"),
        "split": ("method", "median_cut"),
    }

    @model_validator(mode="after")
    def _bits_fit_an_index(self) -> Self:
        if sum(self.bits) > _MOST_BITS:
            raise ValueError(f"bits add up to {sum(self.bits)}; give at most {_MOST_BITS} in all")
        return self


class Palette(PaletteSettings):
    """One palette for the whole image, as rows of channel values.

    kmeans: Lloyd's steps from a start grown by splitting clusters. median_cut: boxes are cut at
    the pixel-weighted median of their longest side, and shown as their means. octree: the lightest
    of the deepest nodes are merged. popularity: the most frequent colors. These four lose nothing
    of an image that has no more colors than `colors`, run from dark to light, and include alpha.

    uniform: the centers of equal slices of 0 to white. websafe: components in fifths of white.
    These two have no alpha.

    Entries have the image's dtype, but floats from an 8-bit source give 8-bit entries.
    """

    def build(self, image: Port[Image]) -> Port[PaletteType]:
        given = image.type
        if len(given.channels) > MOST_CHANNELS:
            raise Mismatch(
                "image",
                got=f"{len(given.channels)} channels",
                needs=f"at most {MOST_CHANNELS}",
                mend="choose some with Channel and MergeChannels",
            )
        if self.method not in ("uniform", "websafe"):
            return image >> AdaptivePalette(
                colors=self.colors, method=self.method, split=self.split
            )
        if given.scales or self.method == "websafe":
            given.require_space("rgb", "gray")
        entries = entry_type(given).but(channels=given.colors)
        return _Lattice(
            image=entries, bits=self._bits(given) if self.method == "uniform" else None
        )()

    def _bits(self, image: Image) -> tuple[int, ...]:
        channels = len(image.colors)
        bits = self.bits[:1] * channels if 1 in (channels, len(self.bits)) else self.bits
        if len(bits) != channels or sum(bits) > _MOST_BITS:
            raise Mismatch(
                "bits",
                got=str(list(self.bits)),
                needs=f"one for each of {', '.join(image.colors)}, at most {_MOST_BITS} in all",
                mend=f"give for example {[2] * channels}",
            )
        return bits


class _Lattice(Derive):
    image: InstanceOf[Image]
    bits: tuple[int, ...] | None
    """None for websafe."""

    def infer(self) -> PaletteType:
        return PaletteType(colors=len(self._entries()), image=self.image)

    def compute(self, at: Site) -> Array:
        return self._entries()

    def _entries(self) -> Array:
        if self.bits is None:
            return combinations([websafe_levels(self.image)] * len(self.image.channels))
        return combinations([uniform_levels(self.image, bits) for bits in self.bits])
