"""What a node may need beyond the names in `flowdip`. docs/writing-a-node.md tells of each."""

from flowdip.errors import suggest
from flowdip.graph.geometry import Axis, Border, Need, Patch, Placement, Run, Size, bordered, runs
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
)
from flowdip.graph.port import Call
from flowdip.graph.rewrite import rewrite
from flowdip.graph.sums import exact_dot, exact_sum, nearest_float, root_of
from flowdip.graph.types import ALPHA, ComplexImage, Norm, Spectral
from flowdip.io.meaning.rulers import Ruler, ruler_of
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
    "Premultiply",
    "Retype",
    "Ruler",
    "Run",
    "Size",
    "Spectral",
    "Treatment",
    "Unpremultiply",
    "applied",
    "bordered",
    "convert",
    "exact_dot",
    "exact_sum",
    "float_dtype",
    "holds",
    "nearest_float",
    "on_raster",
    "planar",
    "rewrite",
    "root_of",
    "ruler_of",
    "runs",
    "safe_exponent",
    "suggest",
    "white_of",
    "without_warnings",
]
