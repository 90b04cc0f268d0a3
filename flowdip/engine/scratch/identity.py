"""Telling whether two runs, or two machines, have the same code and the same inputs."""

import functools
import hashlib
import os
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

from flowdip.io.reader import Reader
from flowdip.io.sources import name_of
from flowdip.io.watch import files_behind


def digest(parts: Iterable[object]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else repr(part).encode(errors="replace"))
    return hashed.hexdigest()[:16]


@functools.cache
def software() -> dict[str, str]:
    """The version of flowdip and of each plugin. Ours is told by its source too."""
    points = entry_points(group="flowdip.nodes")
    own = [
        sys.modules["flowdip"],
        *(point.load() for point in points.select(value="flowdip.nodes")),
    ]
    # A set, since an installed wheel has the nodes inside the framework's folder.
    files = {path for package in own for path in Path(package.__path__[0]).rglob("*.py")}
    source = digest(sorted(digest([p.read_bytes()]) for p in files if p.parent.name != "graphs"))
    plugins = {point.dist.name: point.dist.version for point in points if point.dist}
    return plugins | {"flowdip": f"{version('flowdip')} ({source[:8]})"}


def input_identity(source: Any, reader: Reader) -> str:
    """Changes with the choices that a source's name makes, and with any file behind it."""
    if not isinstance(source, str | os.PathLike):
        from dask.base import tokenize

        return str(tokenize(source))
    choices = name_of(source).split("#")[1:]
    return digest([choices, *(each.identity() for each in files_behind([reader]))])


def is_cheap_to_identify(source: Any, reader: Reader) -> bool:
    """An array must be hashed, and a store behind a URL listed. That waits for --resume."""
    is_slow = any(each.is_slow_to_identify() for each in files_behind([reader]))
    return isinstance(source, str | os.PathLike) and not is_slow
