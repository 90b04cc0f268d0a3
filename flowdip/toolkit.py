"""What a node may need beyond the names in `flowdip`. docs/writing-a-node.md tells of each."""

from flowdip.errors import suggest
from flowdip.graph.geometry import (
    Axis,
    Border,
    Need,
    Patch,
    Placement,
    Run,
    Size,
    bordered,
    indices,
    runs,
)
from flowdip.graph.node import HiddenColors, NumericLimit, Treatment
from flowdip.graph.notes import Note, Notes
from flowdip.graph.numbers import convert, float_dtype, holds, planar, safe_exponent, white_of
from flowdip.graph.operators import FUNCTIONS, RELATIONS, applied, on_raster
from flowdip.graph.parts import (
    Coarsest,
    Constant,
    Convert,
    Excerpt,
    JoinChannels,
    PaletteLookup,
    PickChannels,
    Retype,
    Stored,
)
from flowdip.graph.planes import PlaneAxis, Planes
from flowdip.graph.port import Call
from flowdip.graph.rewrite import rewrite
from flowdip.graph.sums import exact_dot, exact_sum, nearest_float, root_of
from flowdip.graph.types import ALPHA, ComplexImage, Norm, Spectral
from flowdip.io.meaning.rasters import placed_like
from flowdip.io.meaning.rulers import Ruler, ruler_of
from flowdip.io.meaning.stacks import plane_step
from flowdip.plan.policies.alpha import Premultiply, Unpremultiply
from flowdip.plan.policies.hidden import Blacken
from flowdip.quiet import without_warnings

__all__ = [
    "ALPHA",
    "FUNCTIONS",
    "RELATIONS",
    "Axis",
    "Blacken",
    "Border",
    "Call",
    "Coarsest",
    "ComplexImage",
    "Constant",
    "Convert",
    "Excerpt",
    "HiddenColors",
    "JoinChannels",
    "Need",
    "Norm",
    "Note",
    "Notes",
    "NumericLimit",
    "PaletteLookup",
    "Patch",
    "PickChannels",
    "Placement",
    "PlaneAxis",
    "Planes",
    "Premultiply",
    "Retype",
    "Ruler",
    "Run",
    "Size",
    "Spectral",
    "Stored",
    "Treatment",
    "Unpremultiply",
    "applied",
    "bordered",
    "convert",
    "exact_dot",
    "exact_sum",
    "float_dtype",
    "holds",
    "indices",
    "nearest_float",
    "on_raster",
    "placed_like",
    "planar",
    "plane_step",
    "rewrite",
    "root_of",
    "ruler_of",
    "runs",
    "safe_exponent",
    "suggest",
    "white_of",
    "without_warnings",
]
