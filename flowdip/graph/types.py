"""What flows along an edge. A type is known in full before any pixel is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import DTypeLike

from flowdip.errors import Mismatch
from flowdip.graph.geometry import Placement, Region, Size
from flowdip.graph.grid import Grid
from flowdip.graph.numbers import Array, DType, float_dtype, holds, white_of
from flowdip.graph.planes import POOLED, Planes

ALPHA = "alpha"
"""The name of the opacity channel. It comes last, and colors are not multiplied by it."""

FILE_SPACES = {"gray": ("Y",), "rgb": ("R", "G", "B"), "cmyk": ("C", "M", "Y", "K")}
"""The spaces that files come in, and their channels. Any other set of channels is `bands`."""

Norm = Literal["backward", "forward", "ortho"]


@dataclass(frozen=True, kw_only=True)
class PortType:
    noun: ClassVar[str] = "anything"
    port_name: ClassVar[str] = "result"
    """What a node's only output is called when it is of this type."""

    planes: Planes = field(default=Planes(), compare=False, repr=False)
    """The axes along which there is one of these for each plane. The planner fills them in."""

    def but(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        if "dtype" in changes:
            changes["dtype"] = np.dtype(changes["dtype"])
        return replace(self, **changes)

    def __str__(self) -> str:
        return self.noun


@dataclass(frozen=True, kw_only=True)
class Raster(PortType):
    """Anything with a value at each pixel. Kernels see it as (channel, y, x)."""

    noun = "an image or a spectrum"

    height: int
    width: int
    channels: tuple[str, ...]
    dtype: DType

    @property
    def size(self) -> Size:
        return self.height, self.width

    @property
    def bounds(self) -> Region:
        return Region(0, 0, self.height, self.width)

    @property
    def pixel_bytes(self) -> int:
        return len(self.channels) * self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.height * self.width * self.pixel_bytes

    @property
    def pixels_together(self) -> int:
        """In `infer` and `build`, how many go into one summary: those of a plane, or of several."""
        return self.bounds.area * self.planes.count // self.planes.without(POOLED.get()).count

    def resized(self, size: Size, placement: Placement = Placement()) -> Self:  # noqa: B008
        """This on another grid, which lies on the present one as `placement` says."""
        return self.but(height=size[0], width=size[1])

    def __str__(self) -> str:
        return f"{self.noun}, {self.height} x {self.width}, {self.dtype}"


@dataclass(frozen=True, eq=False)
class Origin:
    """What an image was read with. Nodes hand it on without looking inside."""

    dtype: DType
    white: float
    plane_dims: tuple[str, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    grid: Grid | None = None


@dataclass(frozen=True, kw_only=True)
class Image(Raster):
    noun = "an image"
    port_name = "image"

    space: str
    white: float
    """The full scale of gray and RGB values, also while the image is in another space."""
    origin: Origin = field(repr=False)
    scales: tuple[float, ...] | None = None
    """The full scale of each color channel, in a space that has units of its own."""
    variant: tuple[tuple[str, str], ...] = ()
    """The choices that the space was entered with, such as its white point, as (name, value)."""
    hue: str | None = None
    """The channel whose values wrap around at their full scale."""
    holes: Literal["none", "nan", "marked"] = "none"
    """How missing pixels may show: as NaN, or also as the value `nodata`."""
    nodata: float | None = None
    """The value that marks a hole, or that will once NaN is cast to integers."""
    placement: Placement = Placement()  # noqa: RUF009
    centered: bool = False
    of_frequencies: bool = False
    """Whether it lies on a spectrum's grid, as a magnitude does, and so may weigh a spectrum."""
    of_coefficients: bool = field(default=False, compare=False)
    """Whether it is a cosine or wavelet transform, in which an alpha of 0 hides nothing."""
    spectrum: "Spectral | None" = field(default=None, repr=False, compare=False)
    """The spectrum that it is a picture of, where that is known."""
    unpadded: tuple[Size, ...] = ()
    """The size before each padding that has not been undone."""
    values: Literal["measured", "classes", "computed"] = field(default="measured", compare=False)
    """Whether they are still in the source's units, are its class numbers, or are neither."""
    declares_holes: bool = field(default=False, compare=False)
    """Whether a source says that it has holes. Any float image may have NaN without that."""

    @classmethod
    def plain(
        cls,
        size: Size,
        channels: int = 1,
        dtype: DTypeLike = np.uint8,
        *,
        space: str | None = None,
        white: float | None = None,
    ) -> "Image":
        """An image as it is read. A channel beyond those of its space is alpha."""
        dtype = np.dtype(dtype)
        space = space or {1: "gray", 3: "rgb", 4: "rgb"}.get(channels, "bands")
        names = FILE_SPACES.get(space, tuple(str(band) for band in range(channels)))
        white = white_of(dtype) if white is None else white
        return (Mask if dtype.kind == "b" and channels == 1 else Image)(
            height=size[0],
            width=size[1],
            channels=names + (ALPHA,) * (channels - len(names)),
            dtype=dtype,
            space=space,
            white=white,
            origin=Origin(dtype, white),
            holes="nan" if dtype.kind == "f" else "none",
        )

    @property
    def has_alpha(self) -> bool:
        return len(self.channels) > 1 and self.channels[-1] == ALPHA

    @property
    def colors(self) -> tuple[str, ...]:
        """The channels other than alpha."""
        return self.channels[:-1] if self.has_alpha else self.channels

    def stored_as(self, dtype: DTypeLike) -> "Image":
        """The same values in another dtype. A mask becomes an image of 0 and 1."""
        return Image(**self._fields()).but(dtype=dtype)

    def floating(self) -> "Image":
        """The result of arithmetic on this image."""
        return self.stored_as(float_dtype(self.dtype))

    def cast(self, dtype: DTypeLike, white: float) -> "Image":
        """The result of rounding to `dtype`. Holes get a mark that it can hold, if they had one."""
        result = self.stored_as(dtype).but(white=white)
        if self.holes == "none" or result.dtype.kind == "f":
            return result
        if self.nodata is None:
            return result.but(holes="none")
        fits = holds(result.dtype, self.nodata)
        return result.but(
            holes="marked", nodata=self.nodata if fits else np.iinfo(result.dtype).min
        )

    def mask(self) -> "Mask":
        """A mask on the same grid."""
        plain = self.in_space("gray", FILE_SPACES["gray"])
        blank = {"nodata": None, "holes": "none", "centered": False}
        return Mask(**plain._fields()).but(dtype=bool, white=1.0, **blank)

    def labels(self, dtype: DTypeLike) -> "Labels":
        """Labels on the same grid."""
        blank = Labels(**self.mask()._fields())
        return blank.but(dtype=dtype, white=white_of(np.dtype(dtype)), values="classes")

    def in_space(self, space: str, channels: tuple[str, ...]) -> Self:
        """Other channels on the same grid, in units of white."""
        return self.but(space=space, channels=channels, scales=None, variant=(), hue=None)

    def resized(self, size: Size, placement: Placement = Placement()) -> Self:  # noqa: B008
        moved = self.placement.then(placement)
        return self.but(height=size[0], width=size[1], placement=moved, unpadded=(), spectrum=None)

    def require_space(self, *spaces: str, port: str = "image") -> None:
        if self.space not in spaces:
            raise Mismatch(
                port,
                got=f"an image in {self.space}",
                needs=" or ".join(spaces),
                mend=f"put ColorConvert(to={spaces[0]!r}) before it",
            )

    def require_one_channel(self, port: str = "image") -> None:
        if len(self.colors) > 1:
            raise Mismatch(
                port,
                got=f"an image in {self.space}",
                needs="a single channel",
                mend="put ColorConvert(to='gray') or Channel before it",
            )

    def _fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __str__(self) -> str:
        space = self.space + " with alpha" * self.has_alpha
        return f"{self.noun}, {self.height} x {self.width}, {space}, {self.dtype}"


@dataclass(frozen=True, kw_only=True)
class Mask(Image):
    """True or false at each pixel. In arithmetic it counts as 1 or 0."""

    noun = "a mask"
    port_name = "mask"

    __str__ = Raster.__str__


@dataclass(frozen=True, kw_only=True)
class Labels(Image):
    """At each pixel the number of its object, or 0. The numbers are names, and no amounts."""

    noun = "labels"
    port_name = "labels"

    __str__ = Raster.__str__


@dataclass(frozen=True, kw_only=True)
class ComplexImage(Raster):
    """An image centered along an axis of odd length, which takes a complex factor."""

    noun = "a complex image (one centered at an odd size)"
    port_name = "image"

    image: Image


@dataclass(frozen=True, kw_only=True)
class Spectral(Raster):
    """Values on the frequency grid of `image`. The planner may keep only its first columns."""

    noun = "a spectrum or a transfer function"

    image: Image

    @property
    def centered(self) -> bool:
        return self.image.centered

    def bins(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The signed frequencies at these positions, in cycles per image."""
        return self._signed(y, self.image.height), self._signed(x, self.image.width)

    def _signed(self, index: Array, length: int) -> Array:
        half = length // 2
        return index - half if self.centered else index - length * (index >= length - half)


@dataclass(frozen=True, kw_only=True)
class Spectrum(Spectral):
    noun = "a spectrum"
    port_name = "spectrum"

    norm: Norm = "backward"
    is_spatial: bool = False
    """Whether these are complex samples of a scene, as from radar, and so have their place."""


@dataclass(frozen=True, kw_only=True)
class Transfer(Spectral):
    noun = "a transfer function"
    port_name = "transfer"


@dataclass(frozen=True, kw_only=True)
class Value(PortType):
    """Something small that is known as a whole: a number, an array, or a dict of them."""

    noun = "a value"
    port_name = "value"

    shape: tuple[int, ...] | None = ()
    """None for anything but an array of known shape."""
    dtype: DType = np.dtype(np.float64)  # noqa: RUF009
    most_bytes: int = 0
    """An upper bound on its size, where the shape does not give one."""

    @property
    def nbytes(self) -> int:
        return max(self.most_bytes, math.prod(self.shape or ()) * self.dtype.itemsize)


@dataclass(frozen=True, kw_only=True)
class Palette(Value):
    """An array of at most `colors` rows, each a pixel of `image`."""

    noun = "a palette"
    port_name = "palette"

    shape: tuple[int, ...] | None = None
    colors: int
    image: Image

    @property
    def nbytes(self) -> int:
        return self.colors * self.image.pixel_bytes


@dataclass(frozen=True, kw_only=True)
class Table(Value):
    """Any number of rows. Kernels see it as Notes, each of which has some rows of all columns."""

    noun = "a table"
    port_name = "table"

    shape: tuple[int, ...] | None = None
    columns: tuple[tuple[str, str], ...]
    """The name and the dtype of each."""

    def __str__(self) -> str:
        return f"{self.noun} of {len(self.columns)} columns"


def image_of(raster: Any) -> Image:
    """The raster itself, or the image that a spectrum is of."""
    image: Image = raster if isinstance(raster, Image) else raster.image
    return image


_BRIDGES: list[tuple[type[PortType], type[PortType], str]] = [
    (Labels, Mask, "put Comparison(b=0) before it"),
    (Mask, Labels, "put Label before it"),
    (Image, Spectrum, "put DFT before it"),
    (Image, Mask, "put Threshold before it"),
    (Image, Labels, "put Threshold and Label before it, or Assume(labels=True) if it holds labels"),
    (Image, Palette, "put Palette before it"),
    (Spectrum, Image, "put IDFT or SpectrumView before it"),
    (Transfer, Spectrum, "Multiply a spectrum by it first"),
    (Transfer, Image, "put Magnitude or ImpulseResponse before it"),
    (ComplexImage, Image, "put Center before it, or Pad to an even size before centering"),
]


def bridge(got: PortType, needs: tuple[type[PortType], ...]) -> str:
    """The mend for a port that takes `needs` and is given `got`."""
    for source, target, mend in _BRIDGES:
        if isinstance(got, source) and issubclass(target, needs):
            return mend
    return f"wire it to a node that gives {needs[0].noun}"
