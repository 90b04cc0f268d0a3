"""Temporary folders that are removed when done with or, after a crash, by the next run."""

import contextlib
import os
import shutil
import stat
import tempfile
import uuid
import weakref
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowdip.errors import BudgetError, UsageError, megabytes
from flowdip.io.storage.claims import CLAIMS, REMOVED, Claim, remove_if_unclaimed

HIDDEN_PREFIX = ".flowdip-"
_TOKEN, _KEPT = ".token", ".kept"


class TemporaryFolder:
    """A hidden folder in `parent`, which one process has to itself.

    If a dead process left one of this name, it is taken over with what it holds.
    """

    def __init__(
        self, parent: Path, name: str | None = None, *, purpose: object = "scratch"
    ) -> None:
        self.name = name or uuid.uuid4().hex
        self.path = parent.absolute() / f"{HIDDEN_PREFIX}{self.name}"
        claim = _claim(self.path)
        if claim.rivals():
            claim.release(for_children=False)
            raise UsageError(
                f"another run is writing {purpose}. Mend: wait for it to end or, if it was killed "
                f"on another machine, remove {self.path}."
            )
        self._close = weakref.finalize(self, _close, claim)
        if not token_of(self.path):
            self.clear()

    def clear(self) -> None:
        """Empty it, and give it a new token."""
        (self.path / _TOKEN).unlink(missing_ok=True)
        for entry in self.path.iterdir():
            if not entry.name.startswith(CLAIMS):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        (self.path / _TOKEN).write_text(uuid.uuid4().hex)

    def keep(self, kept: bool) -> None:
        """A kept folder outlasts its process and other runs, until one takes it over."""
        (self.path / _KEPT).touch() if kept else (self.path / _KEPT).unlink(missing_ok=True)

    def close(self) -> None:
        self._close()


class SharedFolder:
    """A hidden folder in `parent` that lasts as long as this object or a copy, in any process.

    A copy that is unpickled after all others are gone starts with an empty one.
    """

    def __init__(self, parent: Path) -> None:
        self.path = parent.absolute() / f"{HIDDEN_PREFIX}{uuid.uuid4().hex}"
        self._process: int | None = None
        clear_orphans(parent)
        self.hold()

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "_process": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        with contextlib.suppress(UsageError):  # A cluster's scheduler need not reach the folder.
            self.hold()

    def hold(self) -> None:
        """Make sure of the folder before using it, since this may be a forked process."""
        if self._process != os.getpid():
            weakref.finalize(self, _leave, _claim(self.path))
            self._process = os.getpid()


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


def _claim(folder: Path) -> Claim:
    try:
        if _is_ours(folder):
            claim = Claim(folder)
            if _is_ours(folder):  # Again, since somebody may have made it in between.
                return claim
            claim.release(for_children=False)
    except OSError as error:
        raise UsageError(f"cannot write in the folder {folder.parent}: {error.strerror}") from error
    raise UsageError(f"{folder} is in the way, and is not yours. Mend: remove it.")


def _close(claim: Claim) -> None:
    claim.release(for_children=False)
    if claim.process == os.getpid() and not (claim.folder / _KEPT).exists():
        remove_if_unclaimed(claim.folder)


def _leave(claim: Claim) -> None:
    claim.release(for_children=True)
    remove_if_unclaimed(claim.folder)


def _is_ours(folder: Path) -> bool:
    """Saved work is unpickled, so it must not come from another user."""
    try:
        status = folder.lstat()
    except FileNotFoundError:
        return True
    if not stat.S_ISDIR(status.st_mode):
        return False
    if not hasattr(os, "geteuid") or status.st_uid == os.geteuid():
        return True
    # NFS, CIFS and exFAT may give our files another owner.
    with tempfile.TemporaryFile(dir=folder.parent) as probe:
        return status.st_uid == os.fstat(probe.fileno()).st_uid


def clear_orphans(parent: Path) -> None:
    """Remove the temporary folders of dead processes, except those that are kept."""
    for folder in parent.glob(HIDDEN_PREFIX + "*"):
        with contextlib.suppress(OSError):
            if not _is_ours(folder) or (folder / _KEPT).exists():
                continue
            if folder.name.endswith(REMOVED):
                shutil.rmtree(folder)
            else:
                remove_if_unclaimed(folder)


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
