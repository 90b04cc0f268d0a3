"""Color spaces and color processing."""

from .convert import ColorConvert
from .difference import DeltaE

__all__ = ["ColorConvert", "DeltaE"]
