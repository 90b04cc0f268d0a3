"""The Fourier transform and what is done in its domain."""

from . import rewrites  # noqa: F401  (Importing it tells the planner of them.)
from .center import Center
from .dft import DFT, IDFT
from .filter import FrequencyFilter
from .pad import Pad, Unpad
from .transfer import FilterH
from .view import SpectrumView

__all__ = ["DFT", "IDFT", "Center", "FilterH", "FrequencyFilter", "Pad", "SpectrumView", "Unpad"]
