"""What a node may need beyond the names in `flowdip`. docs/writing-a-node.md tells of each."""

from flowdip.graph.geometry import Axis, Border, Need, Patch, Placement, Run, Size, bordered, runs
from flowdip.graph.node import Treatment
from flowdip.graph.numbers import convert, exact_sum, float_dtype, holds, planar, white_of
from flowdip.graph.parts import (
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
from flowdip.graph.types import ALPHA, ComplexImage, Norm, Spectral

__all__ = [
    "ALPHA",
    "Axis",
    "Border",
    "Call",
    "ComplexImage",
    "Constant",
    "Convert",
    "Excerpt",
    "JoinChannels",
    "Need",
    "Norm",
    "PaletteLookup",
    "Patch",
    "PickChannels",
    "Placement",
    "Retype",
    "Run",
    "Size",
    "Spectral",
    "Treatment",
    "bordered",
    "convert",
    "exact_sum",
    "float_dtype",
    "holds",
    "planar",
    "rewrite",
    "runs",
    "white_of",
]
