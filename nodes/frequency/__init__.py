"""The Fourier transform and what is done in its domain."""

from . import rewrites  # noqa: F401  (Importing it tells the planner of them.)
from .center import Center
from .correlate import CrossCorrelate
from .dft import DFT, IDFT
from .filter import FrequencyFilter
from .homomorphic import Homomorphic
from .kernels import ImpulseResponse, KernelH, LaplacianH
from .notch import NotchH
from .pad import Pad, Unpad
from .parts import Conjugate, FromPolar, Imaginary, Magnitude, Phase, Power, Real
from .peak import Peak
from .power import EnclosedPower
from .shift import FourierShift
from .transfer import FilterH
from .view import SpectrumView

__all__ = [
    "DFT",
    "IDFT",
    "Center",
    "Conjugate",
    "CrossCorrelate",
    "EnclosedPower",
    "FilterH",
    "FourierShift",
    "FrequencyFilter",
    "FromPolar",
    "Homomorphic",
    "Imaginary",
    "ImpulseResponse",
    "KernelH",
    "LaplacianH",
    "Magnitude",
    "NotchH",
    "Pad",
    "Peak",
    "Phase",
    "Power",
    "Real",
    "SpectrumView",
    "Unpad",
]
