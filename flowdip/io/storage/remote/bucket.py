"""Objects in a bucket of S3 or its like. Endpoint, region and keys come from AWS_* variables."""

import contextlib
import functools
import os
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

from obstore.store import S3Store

from flowdip.io.storage.remote import failures
from flowdip.io.storage.remote.failures import RequestFailed, most_retries, timeout_seconds
from flowdip.io.storage.remote.site import Listed, Reply, Site, client_options, get_from, tag_of

T = TypeVar("T")

_SOURCES_OF_KEYS = (
    ("AWS_ACCESS_KEY_ID",),
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
)
_OF_WRONG_REGION = ("AuthorizationHeaderMalformed", "IllegalLocationConstraintException")
_PAGE = 1000
_PATIENCE_IN_SENDING = 20
"""The timeout also runs while a part is being sent, so it is this many times as long then."""


class Bucket(Site):
    """It holds no keys: each process finds them in its own environment."""

    can_list = True

    def __init__(self, name: str, scratch: Path | None = None) -> None:
        super().__init__(scratch)
        self.name = name
        self._region = ""
        """Where the bucket turned out to be, if that is not where the environment says."""

    @property
    def address(self) -> str:
        return f"s3://{self.name}"

    def get(self, key: str, span: tuple[int, int] | None = None) -> Reply:
        if not key:
            raise RequestFailed("it is a bucket, and not a file", 404)
        return get_from(self._store(timeout_seconds(), retries=0), key, span)

    def ask(self, request: Callable[[], T], progress: Callable[[], int] = int) -> T:
        return self._in_its_region(lambda: failures.retried(request, progress))

    def anew(self) -> "Bucket":
        """The same bucket, with nothing remembered of its objects."""
        return Bucket(self.name, self.scratch)

    def change(self, request: Callable[[Any], T]) -> T:
        """Write or delete with obstore's store, which repeats each failed part by itself."""
        timeout = _PATIENCE_IN_SENDING * timeout_seconds()
        return self._in_its_region(
            lambda: failures.attempted(lambda: request(self._store(timeout, most_retries())))
        )

    def files_under(self, key: str) -> Iterator[Listed]:
        def page_after(last: str | None) -> Any:
            pages = self._store(timeout_seconds(), retries=0).list(
                key, offset=last, chunk_size=_PAGE
            )
            return next(iter(pages), [])

        last = None
        while page := self.ask(functools.partial(page_after, last)):
            # Consoles show an empty object whose key ends in a slash as a folder.
            files = (each for each in page if each["path"] != key)
            yield from (Listed(each["path"], each["size"], tag_of(each)) for each in files)
            if len(page) < _PAGE:
                return
            last = page[-1]["path"]

    def names_in(self, key: str) -> list[str]:
        found = self.ask(lambda: self._store(timeout_seconds(), retries=0).list_with_delimiter(key))
        keys = [*found["common_prefixes"], *(each["path"] for each in found["objects"])]
        return [each.rpartition("/")[2] for each in keys if each != key]

    def refusal_mend(self, key: str, failure: RequestFailed) -> str:
        if failure.code == "NoSuchBucket":
            return "check the bucket's name and AWS_ENDPOINT_URL, or create the bucket"
        if "*" in key:
            return "give the URL of one file, since patterns match only files on this machine"
        if failure.status == 404:
            return "check the URL"
        if _signs():
            return (
                "check the URL, and that the keys in the AWS_* variables are valid and allow "
                "this (AWS_NO_SIGN_REQUEST=yes reads a public bucket without them)"
            )
        return (
            "check the URL; no keys were sent, so if it needs some, set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or AWS_EC2_METADATA_DISABLED=false for this machine's role"
        )

    def _store(self, timeout: float, retries: int) -> Any:
        environment = frozenset(each for each in os.environ.items() if each[0].startswith("AWS_"))
        return _store(self.name, self._region, timeout, retries, environment)

    def _in_its_region(self, request: Callable[[], T]) -> T:
        tried = self._region
        try:
            return request()
        except RequestFailed as failure:
            if failure.status == 301 or failure.code in _OF_WRONG_REGION:
                self._region = self._region or _region_of(self.name)
            if self._region == tried:
                raise
        return request()


def endpoint() -> str:
    given = (os.environ.get(f"AWS_ENDPOINT{ending}") for ending in ("_URL_S3", "_URL", ""))
    return next(filter(None, given), "https://s3.amazonaws.com").rstrip("/")


def _signs() -> bool:
    """Without keys, obstore would wait for EC2's metadata service, so that must be asked for."""

    def says(name: str, *words: str) -> bool:
        return os.environ.get(name, "").lower() in words

    for name in ("AWS_NO_SIGN_REQUEST", "AWS_SKIP_SIGNATURE"):
        if says(name, "yes", "true", "on", "1"):
            return False
    has_keys = any(all(map(os.environ.get, names)) for names in _SOURCES_OF_KEYS)
    return has_keys or says("AWS_EC2_METADATA_DISABLED", "false")


@functools.lru_cache(16)
def _store(bucket: str, region: str, timeout: float, retries: int, environment: object) -> Any:
    """Each keeps its connections open. obstore reads the `environment` for itself."""
    options = client_options(timeout, allow_http=True)
    if bundle := os.environ.get("AWS_CA_BUNDLE"):
        options["root_certificate"] = Path(bundle).read_bytes()
    backoff = {
        "init_backoff": timedelta(seconds=failures.FIRST_PAUSE_SECONDS),
        "max_backoff": timedelta(seconds=failures.LONGEST_PAUSE_SECONDS),
    }
    config: Any = {"skip_signature": not _signs()} | ({"region": region} if region else {})
    retry: Any = {"max_retries": retries, "backoff": backoff}
    return S3Store(bucket, config=config, client_options=options, retry_config=retry)


def _region_of(bucket: str) -> str:
    """S3 names it in a header even when it refuses the request."""
    request = urllib.request.Request(f"{endpoint()}/{bucket}", method="HEAD")
    with contextlib.suppress(OSError, ValueError):
        try:
            reply = urllib.request.urlopen(request, timeout=timeout_seconds())
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return str(reply.headers.get("x-amz-bucket-region", ""))
    return ""
