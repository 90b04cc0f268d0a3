from .palette import Palette as Palette
from .quantize import ApplyPalette as ApplyPalette
from .quantize import CyclePalette as CyclePalette
from .quantize import Quantize as Quantize
