"""Tone curves, histograms and statistics."""

from .clahe import CLAHE
from .curves import ContrastStretch, Curve, Lookup
from .distinct import CountColors
from .equalize import Equalize, LocalEqualize
from .histogram import Histogram
from .joint import Histogram2D
from .local import LocalEnhance, LocalStatistics
from .match import MatchHistogram
from .slices import BitPlane, LevelSlice, ReduceLevels
from .statistics import Statistics
from .tone import Gamma, LogTransform, Negative

__all__ = [
    "CLAHE",
    "BitPlane",
    "ContrastStretch",
    "CountColors",
    "Curve",
    "Equalize",
    "Gamma",
    "Histogram",
    "Histogram2D",
    "LevelSlice",
    "LocalEnhance",
    "LocalEqualize",
    "LocalStatistics",
    "LogTransform",
    "Lookup",
    "MatchHistogram",
    "Negative",
    "ReduceLevels",
    "Statistics",
]
