"""The standard nodes, which the framework reaches only through their entry point."""

import functools
from typing import Any

from flowdip.plugins import entry_points

GROUP = "flowdip.nodes"
"""The group of entry points that name nodes. It is also the module of the standard ones."""


@functools.cache
def standard_nodes() -> Any:
    """Their module. Each node is imported when it is first asked for."""
    return next(point for point in entry_points(GROUP) if point.value == GROUP).load()
