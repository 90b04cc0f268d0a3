"""Pillow's decoders with settings of our own.

Pillow keeps its settings in module variables, which belong to the program around us. So the
methods that read them are copied into a subclass, where they see other variables.
"""

import functools
import inspect
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

from PIL import GifImagePlugin, Image, ImageFile

from flowdip.quiet import without_warnings

Plugin = Any
"""Pillow's class for a format."""

_SETTINGS = {
    "LOAD_TRUNCATED_IMAGES": False,
    "LOADING_STRATEGY": GifImagePlugin.LoadingStrategy.RGB_AFTER_FIRST,
    "USE_RAW_ALPHA": False,
    # It applies MAX_IMAGE_PIXELS. Here the budget is the limit.
    "_decompression_bomb_check": lambda *_, **__: None,
}


def open_picture(plugin: Plugin, path: Path) -> Any:
    """Open a file of a known format. Pillow's remarks on its metadata are dropped."""
    with without_warnings():
        return _with_own_settings(plugin)(path)


def plugin_of(picture: Any) -> Plugin:
    """The class to open it with again. Unlike the subclass, it can be pickled."""
    return getattr(picture, "plain_class", type(picture))


@functools.cache
def _with_own_settings(plugin: Plugin) -> Plugin:
    methods = {
        name: _seeing_own_settings(method)
        for name, method in inspect.getmembers_static(plugin, inspect.isfunction)
        if _SETTINGS.keys() & method.__code__.co_names
    }
    return type(plugin.__name__, (plugin,), methods | {"plain_class": plugin})


def _seeing_own_settings(method: FunctionType) -> FunctionType:
    variables = method.__globals__ | _SETTINGS
    for name, module in (("Image", Image), ("ImageFile", ImageFile)):
        if variables.get(name) is module:
            variables[name] = SimpleNamespace(**vars(module) | _SETTINGS)
    copy = FunctionType(method.__code__, variables, None, method.__defaults__, method.__closure__)
    copy.__kwdefaults__ = method.__kwdefaults__
    return copy
