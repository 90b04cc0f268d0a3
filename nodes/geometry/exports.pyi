from .align import Align as Align
from .join import Join as Join
from .register import Register as Register
from .transforms import Affine as Affine
from .transforms import Perspective as Perspective
from .transforms import Rotate as Rotate
