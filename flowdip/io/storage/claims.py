"""Telling which processes still use a folder, on file systems with locks and without.

Each has a file in the folder's `.claims`. Where it can, it locks that file: the system then ends
the claim with the process, and extends it to forked children. Elsewhere the file's name tells the
process. A folder is removed only by whoever removes its empty `.claims`, which the system refuses
once anybody has a file there.
"""

import contextlib
import functools
import hashlib
import os
import platform
import shutil
import sys
import time
import uuid
from pathlib import Path

CLAIMS = ".claims"
REMOVED = "-removed"
"""Ends the name of a folder that is on its way out."""

_PATIENCE_SECONDS = 2
_ABANDONED_SECONDS = 7 * 24 * 3600


class Claim:
    """This process's hold on a folder, which it makes if need be."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.process = folder, os.getpid()
        self._descriptor: int | None = None
        started = time.monotonic()
        while True:
            # One that has no claims is being made or removed, unless a crash left it so.
            may_begin = time.monotonic() - started > _PATIENCE_SECONDS
            with contextlib.suppress(FileExistsError):
                folder.mkdir(0o700)
                may_begin = True
            try:
                if may_begin:
                    (folder / CLAIMS).mkdir(exist_ok=True)
                self.path = self._stake()
                return
            except FileNotFoundError:
                time.sleep(0.01)

    def rivals(self) -> list[Path]:
        """The claims of others that may still be running."""
        return [each for each in _standing(self.folder, trusts_locks=True) if each != self.path]

    def release(self, *, for_children: bool) -> None:
        """With `for_children`, it goes on for as long as a process that was forked since."""
        if self._descriptor is not None:
            os.close(self._descriptor)
        if os.getpid() == self.process and not (for_children and self._descriptor is not None):
            with contextlib.suppress(OSError):
                self.path.unlink()

    def _stake(self) -> Path:
        # Locked before it is among the claims, where it would look dead until then.
        draft = self.folder / f"{CLAIMS}-{uuid.uuid4().hex}"
        descriptor = os.open(draft, os.O_RDWR | os.O_CREAT, 0o600)
        is_locked = _try_lock(descriptor)
        if not is_locked:
            os.close(descriptor)
        holder = "locked" if is_locked else self.process
        path = self.folder / CLAIMS / f"{_machine()}-{holder}-{uuid.uuid4().hex}"
        try:
            draft.rename(path)
        except OSError:
            if is_locked:
                os.close(descriptor)
            draft.unlink(missing_ok=True)
            raise
        self._descriptor = descriptor if is_locked else None
        return path


def remove_if_unclaimed(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if not _standing(folder, trusts_locks=False):
            (folder / CLAIMS).rmdir()
            removed = folder.with_name(f"{folder.name}-{uuid.uuid4().hex}{REMOVED}")
            shutil.rmtree(folder.rename(removed), ignore_errors=True)


def _standing(folder: Path, *, trusts_locks: bool) -> list[Path]:
    """The claims that are left once the dead ones are removed.

    A mount may keep locks to one machine, so those of another prove little unless they are trusted.
    """
    standing = []
    for path in (folder / CLAIMS).iterdir():
        with contextlib.suppress(FileNotFoundError):
            if _is_dead(path, trusts_locks):
                path.unlink()
            else:
                standing.append(path)
    return standing


def _is_dead(claim: Path, trusts_locks: bool) -> bool:
    machine, holder, *_ = (*claim.name.split("-"), "")
    is_here = machine == _machine()
    if holder.isdecimal() and is_here:
        import psutil

        return not psutil.pid_exists(int(holder))
    is_old = time.time() - claim.stat().st_mtime > _ABANDONED_SECONDS
    if holder != "locked":
        return is_old
    descriptor = os.open(claim, os.O_RDWR)
    try:
        return (is_here or trusts_locks or is_old) and _try_lock(descriptor)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    """False if another has the lock, and also where there are none."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


@functools.cache
def _machine() -> str:
    """The same for processes that know one another by their numbers."""
    name = platform.node()
    with contextlib.suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return hashlib.sha256(name.encode()).hexdigest()[:12]
