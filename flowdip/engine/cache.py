"""What earlier passes have found, kept on a disk under keys that cover all behind it."""

import contextlib
import os
import pickle
import shutil
import threading
import uuid
from pathlib import Path
from typing import Any

from flowdip.engine.options import parse_size
from flowdip.errors import UsageError
from flowdip.io.storage.temporary import SharedFolder, scratch_in
from flowdip.native.trust import exposed_part

_ENDING = ".cached"
"""Nothing without it is ever removed."""
_VALUE = "value"
_LEAST_BYTES = 2**12

_tidying = threading.Lock()


class Cache:
    """Keeps levels, palettes, spectra and whatever else a pass over a whole image has found.

    Give it as `cache=` to `compute`, `lazy` and `run`. With a folder it lasts, and serves other
    programs too. Without one, it is among the temporary files for as long as this object lives.
    """

    def __init__(self, size: str | int = "1GB", folder: str | Path | None = None) -> None:
        try:
            self.size = int(parse_size(size))
        except (TypeError, ValueError):
            raise UsageError(f"{size!r} is no size. Mend: give one such as '512MB'.") from None
        self._temporary = None if folder else SharedFolder(scratch_in(None))
        self.folder = self._temporary.path if self._temporary else _private(Path(folder or ""))
        self._used = self._tidy(0)

    def __repr__(self) -> str:
        return f"<Cache of {self.nbytes:,} of {self.size:,} bytes>"

    @property
    def nbytes(self) -> int:
        return sum(size for *_, size in self._entries())

    def clear(self) -> None:
        with _tidying:
            for _, entry, _ in self._entries():
                self._remove(entry)
            self._used = 0

    def recall(self, key: str) -> Any:
        """It raises KeyError if there is no such value."""
        try:
            value = pickle.loads((self._entry(key) / _VALUE).read_bytes())
            os.utime(self._entry(key))
        except Exception:
            raise KeyError(key) from None
        return value

    def recall_files(self, key: str, folder: Path) -> bool:
        """Put the files of an entry in a folder, where they outlast it. Tell if it had them."""
        try:
            sizes = self.recall(key)
            folder.mkdir(exist_ok=True)
            for name, size in sizes.items():
                if (self._entry(key) / name).stat().st_size != size:
                    return False
                _share(self._entry(key) / name, folder / name)
        except (KeyError, OSError):
            return False
        return True

    def keep(self, key: str, value: Any) -> None:
        with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
            self._keep(key, pickle.dumps(value, pickle.HIGHEST_PROTOCOL), [])

    def keep_files(self, key: str, folder: Path) -> None:
        files = list(folder.iterdir())
        self._keep(key, pickle.dumps({each.name: each.stat().st_size for each in files}), files)

    def _keep(self, key: str, data: bytes, files: list[Path]) -> None:
        """An entry appears in one step. One that cannot be kept is only computed again."""
        size = max(len(data) + sum(each.stat().st_size for each in files), _LEAST_BYTES)
        draft = self.folder / f"{uuid.uuid4().hex}.draft{_ENDING}"
        if size > self.size or self._entry(key).exists():
            return
        with _tidying, contextlib.suppress(OSError):
            is_roomy = self._temporary and self._used + size <= self.size
            self._used = (self._used if is_roomy else self._tidy(size)) + size
            try:
                draft.mkdir(0o700)
                (draft / _VALUE).write_bytes(data)
                for file in files:
                    _share(file, draft / file.name)
                draft.rename(self._entry(key))
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def _tidy(self, wanted: int) -> int:
        """Make room, by removing what was used longest ago. It gives the bytes that are left."""
        entries = sorted(self._entries())
        used = sum(size for *_, size in entries)
        for _, entry, size in entries:
            if used + wanted <= self.size:
                break
            self._remove(entry)
            used -= size
        return used

    def _entries(self) -> list[tuple[int, Path, int]]:
        found = []
        for entry in self.folder.glob(f"*{_ENDING}"):
            with contextlib.suppress(OSError):
                size = sum(each.stat().st_size for each in entry.iterdir())
                found.append((entry.stat().st_mtime_ns, entry, max(size, _LEAST_BYTES)))
        return found

    def _remove(self, entry: Path) -> None:
        with contextlib.suppress(OSError):
            shutil.rmtree(entry.rename(self.folder / f"{uuid.uuid4().hex}.gone{_ENDING}"))

    def _entry(self, key: str) -> Path:
        return self.folder / f"{key}{_ENDING}"


def _private(folder: Path) -> Path:
    try:
        (folder := folder.expanduser().resolve()).mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot use {folder} for a cache: {error.strerror}") from error
    if part := exposed_part(folder):
        raise UsageError(
            f"another user could write in {part}, and a cache is unpickled. Mend: give a "
            "folder of your own."
        )
    return folder


def _share(file: Path, target: Path) -> None:
    """Whoever writes to a store again writes the same bytes, so two may have one file."""
    draft = target.with_name(f".{uuid.uuid4().hex}")
    try:
        try:
            draft.hardlink_to(file)
        except OSError:
            shutil.copyfile(file, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
