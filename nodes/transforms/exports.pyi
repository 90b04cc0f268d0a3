from .cosine import DCT as DCT
from .cosine import IDCT as IDCT
from .jpeg import JpegModel as JpegModel
from .wavelet import DWT as DWT
from .wavelet import IDWT as IDWT
from .wavelet import ShrinkDetails as ShrinkDetails
