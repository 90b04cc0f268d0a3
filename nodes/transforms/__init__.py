"""The cosine and wavelet transforms, and the JPEG model."""

from .cosine import DCT, IDCT
from .jpeg import JpegModel
from .wavelet import DWT, IDWT, ShrinkDetails

__all__ = ["DCT", "DWT", "IDCT", "IDWT", "JpegModel", "ShrinkDetails"]
