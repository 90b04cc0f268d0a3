"""Telling whether two runs, or two machines, have the same code and the same inputs."""

import functools
import hashlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowdip.graph.standard import standard_nodes
from flowdip.io.reader import Reader
from flowdip.io.watch import files_behind
from flowdip.plugins import entry_points


def digest(parts: Iterable[object]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else repr(part).encode(errors="replace"))
    return hashed.hexdigest()[:16]


@functools.cache
def software() -> dict[str, str]:
    """The version of flowdip and of each plugin. Ours is told by its source too."""
    source = digest(sorted(digest([Path(path).read_bytes()]) for path in _own_files()))
    points = entry_points("flowdip.nodes")
    plugins = {point.dist.name: point.dist.version for point in points if point.dist}
    return plugins | {"flowdip": f"{plugins.get('flowdip')} ({source[:8]})"}


@functools.cache
def installation() -> str:
    """Changes when `software` does. It is quicker to find, but differs between machines."""
    files = ((path, os.stat(path)) for path in sorted(_own_files()))  # noqa: PTH116
    others = (point for point in entry_points("flowdip.nodes") if point.value != "flowdip.nodes")
    plugins = sorted((point.dist.name, point.dist.version) for point in others if point.dist)
    return digest([plugins, [(path, each.st_size, each.st_mtime_ns) for path, each in files]])


def _own_files() -> set[str]:
    """A set, since an installed wheel has the nodes inside the framework's folder."""
    found = set()
    for package in (sys.modules["flowdip"], standard_nodes()):
        for parent, folders, names in os.walk(package.__path__[0]):
            folders[:] = {*folders} - {"__pycache__", "graphs"}
            found |= {f"{parent}{os.sep}{name}" for name in names if name.endswith(".py")}
    return found


def input_identity(source: Any, reader: Reader) -> str:
    """Changes with the choices that a source's name makes, and with any file behind it."""
    if not (files := files_behind([reader])):
        from dask.base import tokenize

        return str(tokenize(source))
    return digest([sorted(reader.choices.items()), *(each.identity() for each in files)])


def is_cheap_to_identify(reader: Reader) -> bool:
    """An array must be hashed, and a store behind a URL listed. That waits for --resume."""
    files = files_behind([reader])
    return bool(files) and not any(each.is_slow_to_identify() for each in files)
