"""Each node against its scipy or scikit-image counterpart, in memory and on one core.

Every other module here has a list `CASES`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import flowdip as fd


class Case(NamedTuple):
    name: str
    ours: Callable[[fd.Port[Any]], fd.Port[Any]]
    """A node, or a function from port to port."""
    peer: Callable[[Any], Any]
    """The same work on a NumPy array."""
    dtype: str = "uint8"
    color: bool = False
