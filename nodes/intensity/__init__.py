"""Tone curves, histograms and statistics."""

from .histogram import Histogram

__all__ = ["Histogram"]
