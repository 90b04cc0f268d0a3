from .color.exports import *  # noqa: F403
from .core.exports import *  # noqa: F403
from .frequency.exports import *  # noqa: F403
from .intensity.exports import *  # noqa: F403
from .quantization.exports import *  # noqa: F403
from .spatial.exports import *  # noqa: F403
from .transforms.exports import *  # noqa: F403
