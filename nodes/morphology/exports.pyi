from .operations import Close as Close
from .operations import Dilate as Dilate
from .operations import Erode as Erode
from .operations import MorphologicalGradient as MorphologicalGradient
from .operations import Open as Open
from .operations import TopHat as TopHat
