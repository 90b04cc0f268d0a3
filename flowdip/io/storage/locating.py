"""From a path or a URL, as a user writes it, to a Location."""

import contextlib
import os
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from urllib.parse import urlsplit

from flowdip.errors import InputError
from flowdip.io.storage.location import LocalFile, Location

ZARR_NODES = ("zarr.json", ".zarray", ".zgroup")
"""A folder with one of these is an array or a group."""
ZARR_METADATA = (*ZARR_NODES, ".zattrs", ".zmetadata")
DERIVED_ENDINGS = (
    *(f"{pixels}{about}" for pixels in (".ovr", ".msk", ".msk.ovr") for about in ("", ".aux.xml")),
    ".aux.xml",
    ".vat.dbf",
)
"""After a file's whole name: its overviews, its mask, its statistics and its table of classes."""

_URL = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
_URL_AS_PATH = re.compile(r"(https?|s3):[/\\](?!/)", re.IGNORECASE)
"""What pathlib makes of a URL."""
# A password may have any character in it. Digits after the colon are a port, though.
_LOGIN = re.compile(r"^([^/]*/+)(?:[^/?#]*@|[^/?#:\[]*:(?!\d*(?:[/?#]|$))[^@]*@)")

_scratch: ContextVar[Path | None] = ContextVar("scratch", default=None)


def is_url(text: str) -> bool:
    return bool(_URL.match(text) or (_URL_AS_PATH.match(text) and not os.path.lexists(text)))


def locate(text: str) -> Location:
    """It makes no request. Its errors are clauses that follow the name."""
    if not is_url(text):
        return LocalFile(Path(text).absolute())
    if not _URL.match(text):
        raise InputError("it lacks a slash. Mend: write :// in a URL, and give it as str, not Path")
    scheme, _, rest = text.partition("://")
    if scheme.lower() == "s3":
        return _in_bucket(text, rest)
    if scheme.lower() in ("http", "https"):
        return _on_the_web(text)
    raise InputError(f"{scheme}:// is not supported. Mend: give a path, or an http(s) or s3 URL")


@contextlib.contextmanager
def downloading_to(folder: Path | None) -> Iterator[None]:
    """URLs that are located inside this use that folder, if they ever have to be downloaded."""
    token = _scratch.set(folder)
    try:
        yield
    finally:
        _scratch.reset(token)


def without_secrets(text: str) -> str:
    """A URL without its user, password and query. A path stays as it is."""
    return re.sub(r"\?[^#]*", "", _LOGIN.sub(r"\1", text)) if is_url(text) else text


def is_zarr_store(location: Location) -> bool:
    return any((location / name).is_file() for name in ZARR_NODES)


def _in_bucket(text: str, rest: str) -> Location:
    """As with AWS's own tools, a key is taken letter for letter."""
    from flowdip.io.storage.remote.bucket import Bucket
    from flowdip.io.storage.remote.url import Url

    if without_secrets(text) != text:
        raise InputError(
            "an s3 URL takes no keys and no query. Mend: set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or give a presigned https URL"
        )
    name, _, key = rest.rstrip("/").partition("/")
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII) or (
        key and {"", ".", ".."} & {*key.split("/")}
    ):
        raise InputError("it is not a valid URL. Mend: write it as s3://BUCKET/FOLDER/NAME")
    return Url(Bucket(name, _scratch.get()), key)


def _on_the_web(text: str) -> Location:
    from flowdip.io.storage.remote.url import Url
    from flowdip.io.storage.remote.web import WebSite, as_sent

    parts = None
    with contextlib.suppress(ValueError):  # Its message may quote a password.
        parts = split if (split := urlsplit(text)).hostname and split.port != 0 else None
    if not parts:
        raise InputError(
            "it is not a valid URL. Mend: check its host and port, and percent-encode any password"
        )
    if parts.fragment:
        raise InputError(
            "what follows its # is not a choice such as #level=1. Mend: write # in a name as %23"
        )
    return Url(WebSite(parts, _scratch.get()), as_sent(parts.path[1:]))
