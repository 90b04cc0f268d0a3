"""Arithmetic, casts, channels, geometry and thresholds."""

from .arithmetic import Add, Divide, Maximum, Minimum, Multiply, Subtract
from .cast import Cast
from .channels import Channel
from .crop import Crop
from .functions import Abs, Clip, Exp, Linear, Log
from .logic import And, Not, Or, Where
from .threshold import Threshold

__all__ = [
    "Abs",
    "Add",
    "And",
    "Cast",
    "Channel",
    "Clip",
    "Crop",
    "Divide",
    "Exp",
    "Linear",
    "Log",
    "Maximum",
    "Minimum",
    "Multiply",
    "Not",
    "Or",
    "Subtract",
    "Threshold",
    "Where",
]
