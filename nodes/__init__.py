"""The standard nodes. Each family lists its own in its exports.pyi."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import lazy_loader


def _loaders() -> dict[str, Callable[[str], Any]]:
    loaders = {}
    for exports in Path(__file__).parent.glob("*/exports.pyi"):
        family = f"{__name__}.{exports.parent.name}"
        load, _, names = lazy_loader.attach_stub(family, str(exports))
        loaders |= dict.fromkeys(names, load)
    return loaders


_LOADERS = _loaders()
__all__ = sorted(_LOADERS)
PYTHON_ONLY = ("Map",)
"""These hold code, so no graph file can name them."""


def __getattr__(name: str) -> Any:
    """Import a node on first use, so that a graph pays only for its own."""
    if name not in _LOADERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name)
    return _LOADERS[name](name)


def __dir__() -> list[str]:
    return list(__all__)
