from .deconvolution import RichardsonLucy as RichardsonLucy
from .deconvolution import Wiener as Wiener
from .guided import GuidedFilter as GuidedFilter
from .nodata import FillNodata as FillNodata
from .nodata import SetNodata as SetNodata
