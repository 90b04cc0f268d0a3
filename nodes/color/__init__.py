"""Color spaces and color processing."""

from .adjust import AdjustHueSaturation, Complement, ScaleIntensity
from .balance import ChromaticAdapt, ColorBalance
from .compositing import Blend, Composite, Dissolve
from .convert import ColorConvert
from .difference import DeltaE
from .gamut import InGamut
from .key import ChromaKey
from .pseudocolor import Colormap, IntensitySlice, SinusoidColor
from .segment import ColorSegment, ColorSlice

__all__ = [
    "AdjustHueSaturation",
    "Blend",
    "ChromaKey",
    "ChromaticAdapt",
    "ColorBalance",
    "ColorConvert",
    "ColorSegment",
    "ColorSlice",
    "Colormap",
    "Complement",
    "Composite",
    "DeltaE",
    "Dissolve",
    "InGamut",
    "IntensitySlice",
    "ScaleIntensity",
    "SinusoidColor",
]
