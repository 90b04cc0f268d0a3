"""Filters on neighborhoods, noise, and test patterns."""

from .box import BoxBlur
from .compare import Compare
from .correlate import Convolve, Correlate
from .gaussian import GaussianBlur
from .gradient import ColorGradient, Gradient
from .laplacian import Laplacian, LaplacianOfGaussian, ZeroCrossing
from .noise import AddNoise
from .pattern import Pattern
from .rank import Median, Rank
from .sharpen import Sharpen, UnsharpMask

__all__ = [
    "AddNoise",
    "BoxBlur",
    "ColorGradient",
    "Compare",
    "Convolve",
    "Correlate",
    "GaussianBlur",
    "Gradient",
    "Laplacian",
    "LaplacianOfGaussian",
    "Median",
    "Pattern",
    "Rank",
    "Sharpen",
    "UnsharpMask",
    "ZeroCrossing",
]
