"""The standard nodes."""

import lazy_loader

# They are listed in __init__.pyi. Each loads on first use, so that a graph pays only for its own.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
