"""The files that hold machine code. Whoever can write one can run code as its reader."""

import contextlib
import functools
import hashlib
import os
import stat
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from flowdip.native.trust import exposed_part, is_protected

_SUFFIX = ".kernel"
"""Pruning removes no file without it."""
_MOST_BYTES = 64 * 2**20
_DAY_SECONDS = 24 * 3600
_SEAL_BYTES = hashlib.sha256().digest_size


def read(name: str, key: str) -> bytes | None:
    """What was written under this key, if it is whole and no other user could have changed it."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            path = _path(folder, name, key)
            status = path.lstat()
            if not (stat.S_ISREG(status.st_mode) and is_protected(path, status)):
                continue
            data = path.read_bytes()
            if data[:_SEAL_BYTES] == _seal(key, content := data[_SEAL_BYTES:]):
                _mark_as_used(path, status)
                return content
    return None


def write(name: str, key: str, content: bytes) -> None:
    """Without a folder that can be written to, each run compiles for itself."""
    for folder in filter(_is_writable, _folders()):
        partial = _path(folder, "partial", uuid.uuid4().hex)
        with contextlib.suppress(OSError):
            try:
                partial.touch(0o644, exist_ok=False)
                partial.write_bytes(_seal(key, content) + content)
                partial.replace(_path(folder, name, key))
            finally:
                partial.unlink(missing_ok=True)
            _prune(folder)


def chosen_folder() -> Path:
    """The folder that is tried first."""
    return Path(os.environ.get("FLOWDIP_CACHE_DIR") or _users_folder())


def fault_of(folder: Path) -> str | None:
    """Why no kernel can be kept in a folder, if that is so. A missing one is made."""
    try:
        folder = _made(folder, 0o755)
        if part := exposed_part(folder):
            return f"another user could write in {part}"
    except OSError as error:
        return str(error.strerror).lower()
    return None if _is_writable(folder) else "it is read-only"


def _folders() -> Iterator[Path]:
    """The safe folders to look in, up to the first one that can be written to."""
    for wanted, mode in _candidates():
        try:
            folder = _made(wanted, mode)
            if exposed_part(folder):
                continue
        except OSError:
            continue
        yield folder
        if _is_writable(folder):
            return


def _candidates() -> Iterator[tuple[Path, int]]:
    """Each folder with the mode to make it in. One that root names may serve all users."""
    if named := os.environ.get("FLOWDIP_CACHE_DIR"):
        yield Path(named), 0o755
    yield _users_folder(), 0o700
    if hasattr(os, "geteuid"):
        yield Path(tempfile.gettempdir(), f"flowdip_kernels_{os.geteuid()}"), 0o700


def _users_folder() -> Path:
    import platformdirs

    return Path(platformdirs.user_cache_dir("flowdip"))


def _made(folder: Path, mode: int) -> Path:
    """The folder's real path. Any that is made above it is closed to others too."""
    folder = Path(os.path.realpath(folder))
    if not folder.is_dir():
        _made(folder.parent, 0o755)
        folder.mkdir(mode, exist_ok=True)
    return folder


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _path(folder: Path, name: str, key: str) -> Path:
    return folder / f"{name}-{key[:32]}{_SUFFIX}"


def _seal(key: str, content: bytes) -> bytes:
    """It covers the key, so that a sound file under the wrong name is not taken either."""
    return hashlib.sha256(key.encode() + content).digest()


def _mark_as_used(path: Path, status: os.stat_result) -> None:
    if time.time() - status.st_mtime > _DAY_SECONDS:
        with contextlib.suppress(OSError):
            os.utime(path)


@functools.cache
def _prune(folder: Path) -> None:
    """Once in a process, remove the files that were used longest ago until the rest fit."""
    files = {path: path.lstat() for path in folder.glob(f"*{_SUFFIX}")}
    total = 0
    for path in sorted(files, key=lambda path: -files[path].st_mtime):
        total += max(files[path].st_size, 4096)
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
