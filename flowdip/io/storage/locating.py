"""From a path or a URL, as a user writes it, to a Location."""

import re
from pathlib import Path

from flowdip.errors import InputError
from flowdip.io.storage.location import LocalFile, Location

_ZARR_FILES = ("zarr.json", ".zarray", ".zgroup")


def is_url(text: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]+://", text, re.IGNORECASE))


def locate(text: str) -> Location:
    if is_url(text):
        raise InputError("it is a URL. Mend: download it first")
    return LocalFile(Path(text).absolute())


def without_secrets(text: str) -> str:
    """A URL without its user, password and query. A path stays as it is."""
    return re.sub(r"(?<=://)[^/]*@|\?[^#]*", "", text) if is_url(text) else text


def is_zarr_store(location: Location) -> bool:
    return any((location / name).is_file() for name in _ZARR_FILES)
