"""What the planner is told about the places that pixels come from and go to."""

from dataclasses import dataclass
from typing import Literal

from flowdip.graph.geometry import Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image, Raster


@dataclass(frozen=True, eq=False)
class Colormap:
    """The palette of an indexed source: one row for each index, each a pixel of `image`."""

    colors: Array
    image: Image


@dataclass(frozen=True)
class Source:
    type: Raster
    """One plane, as it is read. With a colormap, these are the indices."""
    planes: tuple[int, ...] = ()
    colormap: Colormap | None = None
    chunk: Size | None = None
    """The pieces that must be decoded whole. None if any region can be read by itself."""
    decode_bytes: int = 0
    """The memory that decoding one chunk takes, beside the chunk. Without chunks, it is
    that of one decoder, which all threads share."""
    spill_bytes: int = 0
    """The room that it takes in the reader's scratch folder."""
    remedy: str = "convert it to a tiled TIFF, which streams at any size"
    """What to do, other than raise the budget, if decoding does not fit."""

    @property
    def is_striped(self) -> bool:
        """Whether any pixel takes decoding whole rows, and they are longer than a tile's."""
        height, width = self.type.size
        return bool(self.chunk and self.chunk[0] < height and self.chunk[1] >= width > 1024)


@dataclass(frozen=True)
class Capabilities:
    """What a format can hold. The defaults are those of an array in memory."""

    name: str
    rasters: bool = True
    values: bool = False
    tables: bool = False
    """Whether it holds tables, though no other values."""
    masks: bool = False
    """Whether the writer takes a mask as true and false, and not as 255 and 0."""
    dtypes: tuple[str, ...] | None = None
    """The unsigned dtypes that it is limited to, narrowest first."""
    tells_of_depth: bool = False
    """Whether to warn if `dtypes` are narrower than the source's, which its name does not tell."""
    spaces: tuple[str, ...] | None = None
    alpha: bool = True
    stacks: bool = True
    palette_colors: int = 0
    palette_alpha: bool = False
    longest_side: int | None = None
    nodata: bool = False
    """Whether it can name a value that marks holes."""
    hole_masks: Literal["none", "one plane", "stacks"] = "none"
    """Whether it can keep a mask of holes beside pixels that have no value to spare for them."""


@dataclass(frozen=True)
class Sink:
    """What writing one output demands."""

    granule: Size = (1, 1)
    """Regions are written as whole cells of this grid."""
    write_bytes: int = 0
    """The memory that writing a block takes, beside the block."""
    finish_bytes: int = 0
    """The memory that completing the file takes, once all pixels are written."""
    disk_bytes: int = 0
    remedy: str = "write a TIFF, which streams at any size"
    """What to do, other than raise the budget, if completing the file does not fit."""
    ample: Size | None = None
    """Regions that are whole cells of this grid save work, so they are preferred."""
    block_copies: float = 0
    """The memory that writing takes beside `write_bytes`, in multiples of the block."""
