"""Temporary folders that are removed when done with or, after a crash, by the next run."""

import contextlib
import os
import shutil
import tempfile
import uuid
import weakref
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import locket

from flowdip.errors import BudgetError, UsageError, megabytes

_PREFIX = ".flowdip-"
_LOCK, _TOKEN, _KEPT = ".lock", ".token", ".kept"


class TemporaryFolder:
    """A hidden folder in `parent`, locked for as long as its process lives.

    If a dead process left one of this name, it is taken over with what it holds.
    """

    def __init__(
        self, parent: Path, name: str | None = None, *, purpose: object = "scratch"
    ) -> None:
        self.name = name or uuid.uuid4().hex
        self.path = parent.absolute() / f"{_PREFIX}{self.name}"
        try:
            self.path.mkdir(0o700, exist_ok=True)
            if not _is_ours(self.path):
                raise UsageError(f"{self.path} is in the way, and is not yours. Mend: remove it.")
            lock = _locked(self.path)
        except OSError as error:
            raise UsageError(f"cannot write in the folder {parent}: {error.strerror}") from error
        if lock is None:
            raise UsageError(f"another run is writing {purpose}. Mend: wait for it to end.")
        self._close = weakref.finalize(self, _close, self.path, lock)
        if not token_of(self.path):
            self.clear()

    def clear(self) -> None:
        """Empty it, and give it a new token."""
        (self.path / _TOKEN).unlink(missing_ok=True)
        for entry in self.path.iterdir():
            if entry.name != _LOCK:
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        (self.path / _TOKEN).write_text(uuid.uuid4().hex)

    def keep(self, kept: bool) -> None:
        """A kept folder outlasts its process and other runs, until one takes it over."""
        (self.path / _KEPT).touch() if kept else (self.path / _KEPT).unlink(missing_ok=True)

    def close(self) -> None:
        self._close()

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path}  # A copy in a worker must not remove the folder.


def scratch_in(given: Path | None) -> Path:
    """The folder for temporary data, which it creates. By default it is the system's."""
    folder = given or Path(tempfile.gettempdir())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot use {folder} for scratch: {error.strerror}") from error
    return folder


def token_of(folder: Path) -> str:
    """What tells a folder from any other at the same path: earlier, or on another machine."""
    try:
        return (folder / _TOKEN).read_text()
    except OSError:
        return ""


def _locked(folder: Path) -> Any:
    lock = locket.lock_file(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        return None
    return lock


def _close(folder: Path, lock: Any) -> None:
    if not (folder / _KEPT).exists():
        shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    if not (folder / _KEPT).exists() and not token_of(folder):
        shutil.rmtree(folder, ignore_errors=True)  # Windows and NFS hold on to a file that is open.


def _is_ours(folder: Path) -> bool:
    # Saved work is unpickled, so it must not come from another user.
    return not folder.is_symlink() and (
        not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
    )


def clear_orphans(parent: Path) -> None:
    """Remove the temporary folders of dead processes, except those that are kept."""
    for folder in parent.glob(_PREFIX + "*"):
        with contextlib.suppress(OSError):
            # One without a token is still being made.
            if _is_ours(folder) and token_of(folder) and (lock := _locked(folder)):
                _close(folder, lock)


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
