"""Putting one folder in the place of another."""

import ctypes
import os
import sys
import tempfile
from pathlib import Path

_CURRENT_FOLDER, _EXCHANGE = -100, 2


def replace_folder(new: Path, path: Path) -> None:
    """Afterwards, what was at `path` is at `new`, for the caller to remove."""
    if not path.exists():
        new.rename(path)
    elif not _exchange(new, path):
        # If the process dies between the steps, the old folder is beside its place, and whole.
        aside = Path(tempfile.mkdtemp(prefix=f"{path.name}.replaced-", dir=path.parent)) / path.name
        try:
            path.rename(aside)
            new.rename(path)
        finally:
            if aside.exists():
                aside.rename(new if path.exists() else path)
            aside.parent.rmdir()


def _exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, where the system and the file system can."""
    if sys.platform != "linux" or not (rename := getattr(ctypes.CDLL(None), "renameat2", None)):
        return False
    names = _CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second)
    return not rename(*names, _EXCHANGE)
