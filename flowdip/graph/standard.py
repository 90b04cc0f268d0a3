"""The standard nodes, which the framework reaches only through their entry point."""

import functools
from importlib.metadata import entry_points
from typing import Any

GROUP = "flowdip.nodes"
"""The group of entry points that name nodes. It is also the module of the standard ones."""


@functools.cache
def standard_nodes() -> Any:
    """Their module. Each node is imported when it is first asked for."""
    return next(iter(entry_points(group=GROUP, value=GROUP))).load()
