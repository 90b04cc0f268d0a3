"""Tone curves, histograms and statistics."""

from .equalize import Equalize, LocalEqualize
from .histogram import Histogram
from .match import MatchHistogram

__all__ = ["Equalize", "Histogram", "LocalEqualize", "MatchHistogram"]
