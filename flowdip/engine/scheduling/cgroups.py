"""The limits that Linux's control groups put on this process: a container's, Slurm's or systemd's.

Groups nest, and the tightest limit among a group and all its parents is the one that counts.
"""

import contextlib
import functools
import math
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_MOUNTS = Path("/proc/self/mountinfo")


def memory_limit() -> float:
    """In bytes; infinite without one. Past `memory.high` a process is slowed to a crawl."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = (_numbers(folder, name) for folder in _folders("memory") for name in names)
    return min((each[0] for each in limits if each), default=math.inf)


def core_limit() -> float:
    """How many cores' worth of time it may use; infinite without a limit."""
    shares = (
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _folders("cpu")
    )
    return min((each[0] / each[1] for each in shares if each and each[0] > 0), default=math.inf)


def _numbers(folder: Path, *names: str) -> list[int]:
    """Those in some files. A missing file, or the word `max`, gives none."""
    with contextlib.suppress(OSError, ValueError):
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    return []


def _folders(controller: str) -> list[Path]:
    """Those of this process's group and its parents, in both versions of cgroups."""
    try:
        return _folders_in(_OWN_GROUPS.read_text(), _MOUNTS, controller)
    except OSError:
        return []


@functools.lru_cache(maxsize=8)
def _folders_in(own_groups: str, mountinfo: Path, controller: str) -> list[Path]:
    """Each run asks, and the list of mounts is long."""
    groups = [line.split(":", 2) for line in own_groups.splitlines()]
    mounts = [line.split() for line in mountinfo.read_text(errors="replace").splitlines()]
    folders: list[Path] = []
    for _, _, _, root, mount_point, *_, kind, _, options in (m for m in mounts if len(m) > 9):
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            wanted = "" if kind == "cgroup2" else controller
            for group in (PurePosixPath(at) for _, of, at in groups if wanted in of.split(",")):
                # A container may have only its own group mounted, under its path on the host.
                inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                folders += [Path(mount_point, each) for each in (inner, *inner.parents)]
    return folders
