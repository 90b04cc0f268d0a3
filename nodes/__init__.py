"""The standard nodes. Each family lists its own in `__all__`."""

from . import color, core, frequency, intensity, quantization, spatial, transforms
from .color import *  # noqa: F403
from .core import *  # noqa: F403
from .frequency import *  # noqa: F403
from .intensity import *  # noqa: F403
from .quantization import *  # noqa: F403
from .spatial import *  # noqa: F403
from .transforms import *  # noqa: F403

__all__: list[str] = []
__all__ += color.__all__
__all__ += core.__all__
__all__ += frequency.__all__
__all__ += intensity.__all__
__all__ += quantization.__all__
__all__ += spatial.__all__
__all__ += transforms.__all__
