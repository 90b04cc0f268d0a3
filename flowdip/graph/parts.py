"""Small nodes that the framework wires in by itself, and that composites may use too."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip.errors import Mismatch, suggest
from flowdip.graph.geometry import Placement, Region, Size
from flowdip.graph.kinds import Composite, Derive, Point, Remap
from flowdip.graph.node import Site, Treatment
from flowdip.graph.numbers import Array, avoid_mark, convert
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Palette, Raster, Value


class Plumbing(Point):
    """A point node that hands values on as they are, and takes no room to do it."""

    def treatment(self) -> Treatment:
        return "copy"

    def workspace(self, at: Site, area: int) -> int:
        return 0


class Retype(Plumbing):
    """The same values under another type."""

    by_sample = True

    to: InstanceOf[Raster]

    def infer(self, image: Raster) -> Raster:
        return self.to

    def compute(self, at: Site, image: Array) -> Array:
        return image.astype(self.to.dtype, copy=False)


class Stored(Plumbing):
    """Computed once and kept in scratch, where later passes would compute it again."""

    def infer(self, image: Raster) -> Raster:
        return image

    def compute(self, at: Site, image: Array) -> Array:
        return image


class Convert(Point):
    """Values times `gain`, rounded and clipped to `dtype`."""

    by_sample = True

    dtype: str
    white: float
    gain: float = 1

    def infer(self, image: Image) -> Image:
        return image.cast(self.dtype, self.white)

    def depends_on_white(self) -> bool:
        return self.gain != 1

    def treatment(self) -> Treatment:
        return "own"

    def keeps_units(self) -> bool:
        return self.gain == 1

    def compute(self, at: Site, image: Array) -> Array:
        result = convert(image, at.result.dtype, self.gain)
        if at.result.holes == "marked":
            avoid_mark(result, at.result.nodata)
            result[np.isnan(image)] = int(at.result.nodata)
        return result


class Excerpt(Remap):
    """One region of a raster."""

    region: Region

    def infer(self, image: Raster) -> Raster:
        if not (self.region.area and image.bounds.contains(self.region)):
            top, left, height, width = self.region
            raise Mismatch(
                "image",
                got=f"{image.height} x {image.width} pixels",
                needs=f"room for a region of {height} x {width} at ({top}, {left})",
                mend="choose a region inside the image",
            )
        return image.resized(self.region.size, Placement(self.region.top, self.region.left))

    def needs(self, at: Site) -> Region:
        return at.region.moved(self.region.top, self.region.left)

    def workspace(self, at: Site, area: int) -> int:
        return 0


class PickChannels(Plumbing):
    """Some of an image's channels. One alone is a gray image, and keeps its name."""

    names: tuple[str, ...]

    def infer(self, image: Image) -> Image:
        for name in self.names:
            if name not in image.channels:
                raise Mismatch(
                    "image",
                    got="the channels " + ", ".join(image.channels),
                    needs=f"one called {name!r}",
                    mend=suggest(name, image.channels, "name a channel that it has"),
                )
        picked = image.but(channels=self.names)
        if picked.colors == image.colors:
            return picked
        scale = dict(zip(image.colors, image.scales or (), strict=False))
        white = scale.get(self.names[0], image.white)
        space = "gray" if len(picked.colors) == 1 else "bands"
        hue = image.hue if image.hue in self.names else None
        return picked.in_space(space, self.names).but(white=white, hue=hue)

    def compute(self, at: Site, image: Array) -> Array:
        indices = [at.types["image"].channels.index(name) for name in self.names]
        first, stop = indices[0], indices[0] + len(indices)
        return image[first:stop] if indices == list(range(first, stop)) else image[indices]


class JoinChannels(Plumbing):
    """The type `to`, whose channel i is channel `picks[i][1]` of the input `picks[i][0]`."""

    to: InstanceOf[Image]
    picks: tuple[tuple[str, int], ...]

    def infer(self, **images: Image) -> Image:
        return self.to

    def compute(self, at: Site, **images: Array) -> Array:
        return np.stack([images[port][index] for port, index in self.picks], dtype=self.to.dtype)


class PaletteLookup(Plumbing):
    """An indexed image. Nodes see its colors; a format with palettes gets the two inputs."""

    palette_ports = ("indices", "palette")

    def infer(self, indices: Image, palette: Palette) -> Image:
        # The palette may be another image's. Where the pixels lie is told by the indices alone.
        own = palette.image.origin
        origin = replace(indices.origin, dtype=own.dtype, white=own.white)
        grid = {"placement": indices.placement, "unpadded": indices.unpadded, "origin": origin}
        return palette.image.but(height=indices.height, width=indices.width, **grid)

    def compute(self, at: Site, indices: Array, palette: Array) -> Array:
        colors: Array = np.ascontiguousarray(palette.T).take(indices[0], axis=1, mode="clip")
        return colors

    def workspace(self, at: Site, area: int) -> int:
        return 8 * area + 2 * int(at.types["palette"].nbytes)


class Constant(Derive):
    """A value that is known beforehand."""

    of: InstanceOf[Value]
    value: Any

    def infer(self) -> Value:
        return self.of

    def compute(self, at: Site) -> Any:
        return self.value

    def __eq__(self, other: object) -> bool:
        """By their bytes, since `==` cannot judge an array, and takes -0.0 for 0.0."""
        if not isinstance(other, Constant) or self.of != other.of:
            return False
        a, b = np.asarray(self.value), np.asarray(other.value)
        return (a.shape, a.dtype) == (b.shape, b.dtype) and a.tobytes() == b.tobytes()


class Coarsest(Composite):
    """Of an input that has reduced levels, the smallest one of at least this size.

    Its placement tells where it lies on the full image. Any other image stays as it is.
    """

    at_least: Size

    def build(self, image: Port[Image]) -> Port[Image]:
        return image
