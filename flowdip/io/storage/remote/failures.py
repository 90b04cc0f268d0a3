"""Why a request failed, in words that hold no secret, and trying it again where that may help."""

import http.client
import math
import os
import random
import re
import time
import urllib.error
from collections.abc import Callable
from typing import TypeVar

from flowdip.errors import FlowdipError, UsageError

T = TypeVar("T")

FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 15

# obstore tells these apart only in the text of its errors. The first that is found counts.
_BROKEN_CONNECTIONS = {
    r"TimedOut|timed out": "the server did not answer in time",
    r"dns error|gaierror": "the server's name is not known",
    r"ConnectError|ConnectionRefused": "no connection to the server could be made",
    r"HttpError": "the connection was dropped",
}


class RequestFailed(Exception):
    """Its text is a clause for a message. The libraries' own errors quote URLs and keys."""

    def __init__(
        self, cause: str, status: int = 0, code: str = "", *, may_pass: bool = False
    ) -> None:
        super().__init__(cause)
        self.status = status
        self.code = code
        """S3's name for the error, such as NoSuchBucket."""
        self.may_pass = may_pass

    @property
    def is_refusal(self) -> bool:
        """Whether the server said that it has no such file, or will not give it."""
        return 400 <= self.status < 500 and not self.may_pass


class OnlyWhole(RequestFailed):
    """The server ignores ranges, or does not tell the length of its replies."""


def most_retries() -> int:
    return int(_setting("FLOWDIP_URL_RETRIES", default=6, least=0))


def timeout_seconds() -> float:
    """How long a server may stay silent."""
    return _setting("FLOWDIP_URL_TIMEOUT", default=30, least=0.001)


def attempted(request: Callable[[], T]) -> T:
    """Make a request once. Whatever goes wrong with it is raised as RequestFailed."""
    try:
        return request()
    except (RequestFailed, FlowdipError, MemoryError):
        raise
    except Exception as error:
        failure = _understood(error)
    try:
        raise failure  # Out here, it is not chained to the library's error.
    finally:
        del failure  # The cycle through this frame would keep the caller's downloads on the disk.


def retried(request: Callable[[], T], progress: Callable[[], int] = int) -> T:
    """Make a request, and again after ever longer pauses. `progress` starts the count anew."""
    failures, reached = 0, progress()
    while True:
        try:
            return attempted(request)
        except RequestFailed as failure:
            failures, reached = 0 if progress() > reached else failures, progress()
            if not failure.may_pass or failures >= most_retries():
                raise
        pause = min(FIRST_PAUSE_SECONDS * 2 ** min(failures, 20), LONGEST_PAUSE_SECONDS)
        time.sleep(pause * random.uniform(0.5, 1))  # Or else all threads come back at once.
        failures += 1


def _understood(error: Exception) -> RequestFailed:
    text = f"{error} {error!r}"
    if found := re.search(r"non-2xx status code: (\d{3})|^HTTP Error (\d{3})", text):
        code = re.search(r"<Code>(\w+)</Code>", text)
        return _of_status(int(found[1] or found[2]), code[1] if code else "")
    if "redirect without LOCATION" in text:
        return _of_status(301, "")
    if re.search(r"RangeNotSupported|NotPartial|MissingContentLength", text):
        return OnlyWhole("the server does not send parts of it")
    if re.search(r"InvalidCertificate|CERTIFICATE_VERIFY_FAILED", text):
        return RequestFailed("the server's certificate is not trusted")
    if re.search(r"kind: Redirect|BadScheme", text):
        return RequestFailed("the server redirects in a circle, or from https to http")
    causes = (cause for sign, cause in _BROKEN_CONNECTIONS.items() if re.search(sign, text))
    is_broken = isinstance(
        error, ConnectionError | http.client.HTTPException | urllib.error.URLError
    )
    if cause := next(causes, "the connection was dropped" if is_broken else ""):
        return RequestFailed(cause, may_pass=True)
    summary = re.sub(r"\S*(://|\?)\S*", "...", str(error).partition("\n")[0].partition("<")[0])
    return RequestFailed(f"the request failed ({summary.strip() or type(error).__name__})")


def _of_status(status: int, code: str) -> RequestFailed:
    cause = f"the server answers {status} {http.client.responses.get(status, '')}".rstrip()
    may_pass = status >= 500 or status in (408, 429) or code == "RequestTimeout"
    return RequestFailed(cause + (f" ({code})" if code else ""), status, code, may_pass=may_pass)


def _setting(name: str, *, default: float, least: float) -> float:
    try:
        value = float(os.environ.get(name) or default)
    except ValueError:
        value = math.nan
    if not least <= value < 1e6:
        raise UsageError(f"{name} is out of range. Mend: set it to a number such as {default}.")
    return value
