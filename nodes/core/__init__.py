"""Arithmetic, casts, channels, geometry and thresholds."""

from .arithmetic import Add, Divide, Maximum, Minimum, Multiply, Subtract
from .assume import Assume
from .cast import Cast
from .channels import Channel, MergeChannels
from .crop import Crop
from .functions import Abs, Clip, Exp, Linear, Log
from .logic import And, Not, Or, Where
from .orientation import Flip, Rotate90
from .resize import Resize
from .threshold import Threshold

__all__ = [
    "Abs",
    "Add",
    "And",
    "Assume",
    "Cast",
    "Channel",
    "Clip",
    "Crop",
    "Divide",
    "Exp",
    "Flip",
    "Linear",
    "Log",
    "Maximum",
    "MergeChannels",
    "Minimum",
    "Multiply",
    "Not",
    "Or",
    "Resize",
    "Rotate90",
    "Subtract",
    "Threshold",
    "Where",
]
