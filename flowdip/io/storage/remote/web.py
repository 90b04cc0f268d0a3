"""Files on a web server. Every request is a GET, since a presigned URL allows no other."""

import base64
import functools
import re
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, quote, unquote, unquote_to_bytes

from obstore.store import HTTPStore

from flowdip.io.storage.remote.failures import OnlyWhole, RequestFailed, attempted, timeout_seconds
from flowdip.io.storage.remote.site import PIECE_BYTES, Reply, Site, client_options, get_from

_PLAIN_END = re.compile(r"(/(?!\.\.?(/|$))[\w.~-]+)*$", re.ASCII)


class WebSite(Site):
    """Keys are paths as they are sent, with their percent signs. The query goes with each."""

    def __init__(self, url: SplitResult, scratch: Path | None) -> None:
        super().__init__(scratch)
        login, _, host = url.netloc.rpartition("@")
        self._address = f"{url.scheme}://{host}"
        self.query = f"?{as_sent(url.query)}" if url.query else ""
        basic = base64.b64encode(unquote_to_bytes(login if ":" in login else f"{login}:"))
        self._headers = (("Authorization", f"Basic {basic.decode()}"),) if login else ()
        self._tells_lengths = True

    @property
    def address(self) -> str:
        return self._address

    def as_key(self, name: str) -> str:
        return quote(name)

    def as_name(self, key: str) -> str:
        return unquote(key)

    def get(self, key: str, span: tuple[int, int] | None = None) -> Reply:
        # obstore spells a path in its own way, which would break a signature, but it leaves its
        # base URL alone. So the base takes all that has two spellings, and files share the rest.
        base = _PLAIN_END.sub("", f"/{key}", count=1)
        if span or self._tells_lengths:
            store = _store(self.address + base + self.query, self._headers, timeout_seconds())
            try:
                return attempted(lambda: get_from(store, key[len(base) :], span))
            except OnlyWhole:
                if span:
                    raise
                self._tells_lengths = False
        return Reply(0, "", self._of_unknown_length(key))

    def refusal_mend(self, key: str, failure: RequestFailed) -> str:
        if failure.status in (401, 403):
            if self.query:
                return "check the URL, and get a new one if its signature has expired"
            return "check the URL, and get a signed one if the file is not public"
        if "*" in key:
            return "give the URL of one file, since patterns match only files on this machine"
        return "check the URL"

    def _of_unknown_length(self, key: str) -> Iterator[bytes]:
        """obstore refuses such a reply."""
        request = urllib.request.Request(f"{self.address}/{key}{self.query}")
        for name, value in (*self._headers, ("User-Agent", "flowdip")):
            request.add_unredirected_header(name, value)
        with urllib.request.urlopen(request, timeout=timeout_seconds()) as reply:
            yield from iter(lambda: reply.read(PIECE_BYTES), b"")
            if reply.length:
                raise ConnectionResetError


def as_sent(text: str) -> str:
    """Part of a URL with its spaces and lone percent signs escaped, and all else as it is."""
    return quote(re.sub(r"%(?![\da-fA-F]{2})", "%25", text), safe="%/?:@!$&'()*+,;=[]")


@functools.lru_cache(16)
def _store(base: str, headers: tuple[tuple[str, str], ...], timeout: float) -> Any:
    """Each keeps its connections open."""
    options = client_options(
        timeout, allow_http=base.startswith("http:"), default_headers=dict(headers)
    )
    return HTTPStore(base, client_options=options, retry_config={"max_retries": 0})
