"""Image processing as a typed dataflow graph: tiled, exact, and bounded in memory."""

import lazy_loader

from flowdip import accessor as _accessor

# The public names are in __init__.pyi. They load on first use, so that the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_accessor.install()
