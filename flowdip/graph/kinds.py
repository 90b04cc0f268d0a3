"""The kinds of node. The planner and the engine know these, and no node by name.

A kernel is a pure function. It gets a Site and then its inputs by port name, rasters as arrays of
(channel, y, x) that may be strided views and must not be changed. It returns one result per
output. What it gives for a pixel must not depend on the region that the pixel was asked for in.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field

from flowdip.graph.geometry import Axis, Border, Need, Region, Size, bordered
from flowdip.graph.node import Node, Site, Treatment
from flowdip.graph.notes import Note, Notes
from flowdip.graph.numbers import Array
from flowdip.graph.types import Raster

Reach = int | tuple[int, int]
"""Pixels to either side along an axis, or those before and those after."""


class Composite(Node):
    """A subgraph of other nodes."""

    @abstractmethod
    def build(self, *args: Any, **inputs: Any) -> Any:
        """The output ports, from input ports that know their types. Annotate them `Port[...]`."""

    def treatment(self) -> Treatment:
        return "copy"


class Local(Node):
    """What the kinds that make a raster region by region have in common."""

    @abstractmethod
    def compute(self, *args: Any, **inputs: Any) -> Any:
        """The kernel."""

    def needs(self, at: Site) -> Need | Mapping[str, Need]:
        """The pixels that `at.region` is made from: of every raster input, or by port."""
        return at.region

    def cell(self, at: Site) -> Size | None:
        """For arithmetic that depends on where it starts: the kernel gets cells of this grid."""
        return None


class Point(Local):
    """A pixel from the same pixel of each input, and from its position `at.y`, `at.x`."""

    by_sample: ClassVar[bool] = False
    """Whether it heeds neither position nor other channels, so that a table can stand for it."""


class Window(Local):
    """A pixel from its neighborhood. The kernel gets its inputs with the halo around them."""

    border: Border = Field("reflect", description="How the image continues past its edge.")
    value: float = Field(0, description="What lies past the edge when border is constant.")

    only_with: ClassVar[Mapping[str, tuple[str, ...]]] = {"value": ("border", "constant")}

    @abstractmethod
    def halo(self) -> tuple[Reach, Reach]:
        """How far the neighborhood reaches along y and along x."""

    def reaches(self) -> list[tuple[int, int]]:
        """The halo as (before, after) for each axis."""
        return [reach if isinstance(reach, tuple) else (reach, reach) for reach in self.halo()]

    def needs(self, at: Site) -> Need:
        (up, down), (left, right) = self.reaches()
        top, start, height, width = at.region
        grown = Region(top - up, start - left, height + up + down, width + left + right)
        return bordered(grown, at.result.size, self.border, self.value)

    def treatment(self) -> Treatment:
        return "neighborhood"


class Remap(Local):
    """Pixels from elsewhere: `needs` says where."""

    @abstractmethod
    def needs(self, at: Site) -> Need | Mapping[str, Need]: ...

    def compute(self, at: Site, *args: Any, **inputs: Any) -> Any:
        """By default what was gathered is the result."""
        (gathered,) = inputs.values()
        return gathered

    def picks_pixels(self) -> bool:
        """Whether each pixel is a whole pixel of the input, picked by its position alone."""
        return type(self).compute is Remap.compute

    def cuts_across_rows(self) -> bool:
        """Whether a row of the result crosses many of the input, which must then come in tiles."""
        return False

    def swaps_axes(self) -> bool:
        """Whether rows of the result come from columns of the input."""
        return False

    def treatment(self) -> Treatment:
        return "copy"


class Lines(Local):
    """Whole rows or whole columns, whose length may change. They lie along the last array axis."""

    axis: Axis = Field(description="The axis that each line runs along.")

    def needs(self, at: Site) -> Mapping[str, Need]:
        top, left, height, width = at.region
        return {
            port: Region(top, 0, height, raster.width)
            if self.axis == "x"
            else Region(0, left, raster.height, width)
            for port, raster in at.types.items()
            if isinstance(raster, Raster)
        }

    def cell(self, at: Site) -> Size:
        # Libraries vectorize across lines, so which lines share a call must not depend on tiles.
        rasters = [each for each in (at.result, *at.types.values()) if isinstance(each, Raster)]
        longest = max(raster.width if self.axis == "x" else raster.height for raster in rasters)
        lines = 16
        while lines > 1 and lines * longest > 2**19:
            lines //= 2
        return (lines, at.result.width) if self.axis == "x" else (at.result.height, lines)

    def treatment(self) -> Treatment:
        return "own"


class Scan(Local):
    """Bands of whole rows from top to bottom, with a state carried from each to the next."""

    @abstractmethod
    def compute(self, at: Site, state: Any, *args: Any, **inputs: Any) -> tuple[Array, Any]:
        """The band's pixels and the next state. The first state is None."""


class Across(Local):
    """A plane from several planes of a stack.

    Its one raster input is `image`. The kernel gets it as a sequence of arrays, each of which is
    computed when it is asked for. If `infer` changes the type's `planes`, the result has those.
    """

    along: str = Field("z", description="The axis of the stack.")

    @abstractmethod
    def planes_for(self, position: int, length: int) -> Sequence[int]:
        """The positions that the result at `position` is made from, on an axis of `length`."""

    def planes_kept(self) -> int:
        """For a window that slides: how many planes it has. The engine keeps them for the next."""
        return 0

    def treatment(self) -> Treatment:
        return "own"

    def place(self, at: Site) -> tuple[int, int]:
        """The arguments of `planes_for`."""
        name, indices = at.types["image"].planes.axis(self.along)
        return at.result.planes.positions(at.plane).get(name, 0), len(indices)


class Reduce(Node):
    """A value from all pixels."""

    @abstractmethod
    def summarize(self, *args: Any, **inputs: Any) -> Any:
        """What matters about one region. Where it has holes, it comes as one row, maybe empty."""

    @abstractmethod
    def merge(self, total: Any, part: Any) -> Any:
        """Two summaries as one; `total` may be changed. No order or grouping may change a bit."""

    def finish(self, at: Site, total: Any) -> Any:
        """The outputs, from the summary of the whole image."""
        return total

    def summary_bytes(self, at: Site) -> int:
        """An upper bound on the size of a summary."""
        return int(at.result.nbytes)

    def finish_bytes(self, at: Site) -> int:
        """What `finish` takes beside the summary."""
        return 0


class Stitch(Node):
    """Results that depend on pixels at any distance, as the label of an object does.

    Bands of whole rows are surveyed, their notes are stitched along the seams, and then the pixels
    are made from the notes. The bands depend on the image's width alone. Only the first output may
    be a raster, of the inputs' size; any others are values. With `Pooling`, `stitch` gets the notes
    of several planes.
    """

    band_pixels: ClassVar[int] = 2**20
    """The most in one band, unless a single row has more."""

    @abstractmethod
    def survey(self, *args: Any, **inputs: Any) -> Note | Iterator[Note]:
        """What matters about the band `at.region`. A node without a raster may yield several."""

    @abstractmethod
    def stitch(self, at: Site, notes: Notes) -> Any:
        """Add to each note what it lacks of the other bands, and return the values, if any."""

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        """The raster in `at.region`, which is some rows of the band that the note is about."""
        raise NotImplementedError

    def survey_bytes(self, at: Site, area: int) -> int:
        """What `survey` or `stitch` takes if a band has `area`. `workspace` is for `compute`."""
        return 2 * self.workspace(at, area)

    def band_rows(self, raster: Raster) -> int:
        """A power of two, so that the bands of several nodes nest."""
        return 1 << max(self.band_pixels // raster.width, 1).bit_length() - 1


class Derive(Node):
    """A value from other values."""

    @abstractmethod
    def compute(self, *args: Any, **inputs: Any) -> Any:
        """The kernel."""
