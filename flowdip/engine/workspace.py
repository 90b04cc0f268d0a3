"""Temporary folders that are removed when done with or, after a crash, by the next run."""

import contextlib
import os
import shutil
import socket
import tempfile
import weakref
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import psutil

from flowdip.errors import BudgetError, UsageError, megabytes


class Workspace:
    """A hidden folder in `parent`, whose name tells which process on which host owns it."""

    def __init__(self, parent: Path) -> None:
        prefix = f".flowdip-{zlib.crc32(socket.gethostname().encode()):08x}-"
        _clear_orphans(parent, prefix)
        try:
            self.path = Path(
                tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent)
            ).absolute()
        except OSError as error:
            raise UsageError(f"cannot write in the folder {parent}: {error.strerror}") from error
        self._remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._remove()

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path}  # A copy in a worker must not remove the folder.


def _clear_orphans(parent: Path, prefix: str) -> None:
    with contextlib.suppress(OSError):
        for folder in parent.glob(prefix + "*"):
            owner = folder.name.removeprefix(prefix).partition("-")[0]
            if owner.isdecimal() and not psutil.pid_exists(int(owner)):
                shutil.rmtree(folder, ignore_errors=True)


def require_disk(needs: Iterable[tuple[Path, int]]) -> None:
    """Refuse work that cannot fit, given the bytes that are to go into each folder."""
    totals: Counter[int] = Counter()
    for folder, size in needs:
        device = folder.stat().st_dev
        totals[device] += size
        if totals[device] > (free := shutil.disk_usage(folder).free):
            raise BudgetError(
                f"this needs {megabytes(totals[device])} on the disk of {folder}, which has "
                f"{megabytes(free)} free. Mend: make room, or move the output or --scratch."
            )
