"""Putting a new file or folder in the place of an old one, with its permissions."""

import contextlib
import ctypes
import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

_CURRENT_FOLDER, _EXCHANGE = -100, 2
_ACCESS_LISTS = ("system.posix_acl_access", "system.posix_acl_default", "system.nfs4_acl")


def replace_file(new: Path, path: Path) -> None:
    """In one step. The new file is on the disk before an old one goes."""
    if path.exists():
        _force_to_disk(new)
        _copy_permissions(path, new)
    new.replace(path)


def replace_folder(new: Path, path: Path, kept: Collection[str] = ()) -> None:
    """Afterwards, what was at `path` is at `new`, for the caller to remove.

    The members named in `kept` are then in both.
    """
    if not path.exists():
        new.rename(path)
        return
    old_file = next(filter(Path.is_file, sorted(path.glob("*"))), None)
    for parent, _, names in os.walk(new, topdown=False):
        for name in names:
            _force_to_disk(Path(parent, name))
            if old_file:
                _copy_permissions(old_file, Path(parent, name))
        if Path(parent) == new:
            for name in kept:
                _duplicate(path / name, new / name)
        _force_to_disk(Path(parent))
        _copy_permissions(path, Path(parent))
    if not _exchange(new, path):
        _exchange_in_steps(new, path)
    _force_to_disk(path.parent)


def _duplicate(old: Path, new: Path) -> None:
    """Without moving it, so that a crash leaves the old folder whole."""
    if old.is_symlink():
        new.symlink_to(old.readlink())
    elif old.is_dir():
        new.mkdir()
        for member in old.iterdir():
            _duplicate(member, new / member.name)
        _force_to_disk(new)
        _copy_permissions(old, new)
    else:
        try:
            new.hardlink_to(old)
        except OSError:
            shutil.copyfile(old, new)
            _force_to_disk(new)
            _copy_permissions(old, new)


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the file system has any, and lets us set them."""
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(new, owner, group)
        if new.stat().st_gid != status.st_gid:  # Another group gets no more than everybody had.
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with contextlib.suppress(OSError):
        new.chmod(mode)
    if sys.platform == "linux":
        for name in _ACCESS_LISTS:
            with contextlib.suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))


def _force_to_disk(path: Path) -> None:
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
    finally:
        os.close(descriptor)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, where the system and the file system can."""
    if sys.platform != "linux" or not (rename := getattr(ctypes.CDLL(None), "renameat2", None)):
        return False
    names = _CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second)
    return not rename(*names, _EXCHANGE)


def _exchange_in_steps(new: Path, path: Path) -> None:
    """If the process dies between the steps, the old folder is beside its place, and whole."""
    aside = Path(tempfile.mkdtemp(prefix=f"{path.name}.replaced-", dir=path.parent)) / path.name
    try:
        path.rename(aside)
        new.rename(path)
    finally:
        if aside.exists():
            aside.rename(new if path.exists() else path)
        aside.parent.rmdir()
