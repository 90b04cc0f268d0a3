"""Telling whether two runs, or two machines, have the same code and the same inputs."""

import functools
import hashlib
import os
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any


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


def path_of(source: Any) -> Path | None:
    return Path(source).absolute() if isinstance(source, str | os.PathLike) else None


def file_identity(path: Path) -> str:
    """Changes when the file, or any file of the store, is replaced or written to."""
    files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
    return digest((str(each), (s := each.stat()).st_size, s.st_mtime_ns) for each in files)
