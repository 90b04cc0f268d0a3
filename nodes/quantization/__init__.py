"""Palettes, and reducing an image to one."""

from .palette import Palette
from .quantize import ApplyPalette, CyclePalette, Quantize

__all__ = ["ApplyPalette", "CyclePalette", "Palette", "Quantize"]
