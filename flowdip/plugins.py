"""The entry points of flowdip's groups, found in one quick search."""

import functools
import sys
from importlib.metadata import EntryPoint, distributions


def entry_points(group: str) -> list[EntryPoint]:
    return [point for point in _all(tuple(sys.path)) if point.group == group]


@functools.lru_cache(maxsize=1)
def _all(paths: tuple[str, ...]) -> list[EntryPoint]:
    """importlib's own search parses those of every installed package, for each group anew."""
    found: dict[tuple[str, str, str], EntryPoint] = {}
    for package in distributions(path=list(paths)):
        if "[flowdip." in (package.read_text("entry_points.txt") or ""):
            for point in package.entry_points:
                found.setdefault((point.group, point.name, point.value), point)
    return list(found.values())
