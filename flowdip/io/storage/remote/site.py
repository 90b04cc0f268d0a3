"""What a web server and a bucket have in common: files by key, whole or in part."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from flowdip.errors import UrlError
from flowdip.io.storage.remote.failures import RequestFailed, retried

T = TypeVar("T")

PIECE_BYTES = 2**18
MOST_REQUESTS = 8
_CONNECT_SECONDS = 10
_POOL = ThreadPoolExecutor(MOST_REQUESTS, "flowdip-url")


class Reply(NamedTuple):
    size: int
    """That of the whole file."""
    tag: str
    """Its ETag or else its date, if the server tells either."""
    pieces: Iterable[Any]
    """The bytes that were asked for, as they arrive."""


class Listed(NamedTuple):
    key: str
    size: int
    tag: str


class Site(ABC):
    """One source's dealings with one server. It can be pickled."""

    can_list = False
    query = ""
    """What goes at the end of each URL. It is a secret."""

    def __init__(self, scratch: Path | None) -> None:
        self.scratch = scratch
        """Where downloads go. By default, to the system's temporary folder."""
        self.errors: list[str] = []
        """The messages of the requests that have failed for good."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"scratch": None}  # Each worker of a cluster uses its own disk.

    @property
    @abstractmethod
    def address(self) -> str:
        """What its URLs start with, without any secret."""

    @abstractmethod
    def get(self, key: str, span: tuple[int, int] | None = None) -> Reply:
        """Ask for a file, or for its bytes from a start to a stop. Use it inside `ask`."""

    @abstractmethod
    def refusal_mend(self, key: str, failure: RequestFailed) -> str: ...

    def as_key(self, name: str) -> str:
        return name

    def as_name(self, key: str) -> str:
        return key

    def files_under(self, key: str) -> Iterator[Listed]:
        raise NotImplementedError

    def names_in(self, key: str) -> list[str]:
        """The files and folders that are directly in this one."""
        raise NotImplementedError

    def ask(self, request: Callable[[], T], progress: Callable[[], int] = int) -> T:
        """Make a request, with retries. It raises RequestFailed."""
        return retried(request, progress)

    def explained(self, key: str, failure: RequestFailed) -> str:
        """The cause and the mend."""
        if failure.is_refusal:
            return f"{failure}. Mend: {self.refusal_mend(key, failure)}"
        if failure.may_pass:
            mend = "try again later, or raise FLOWDIP_URL_RETRIES or FLOWDIP_URL_TIMEOUT"
            return f"{failure}. Mend: check the address and the network, {mend}"
        return f"{failure}. Mend: check the URL, or work with a copy on this machine"

    def unreadable(self, key: str, why: str | RequestFailed, *, noted: bool = True) -> UrlError:
        """The error to raise. It is `noted` too, in case a format's library swallows it."""
        why = why if isinstance(why, str) else self.explained(key, why)
        error = UrlError(f"{self.address}/{key} cannot be read: {why}.")
        if noted:
            self.errors.append(str(error))
        return error


def side_by_side(request: Callable[[T], object], items: Sequence[T]) -> None:
    """Make a request for each item. When it returns or raises, none is under way any more."""
    futures = [_POOL.submit(request, item) for item in items[1:]]
    try:
        if items:
            request(items[0])
        for future in futures:
            future.result()
    finally:
        wait([future for future in futures if not future.cancel()])


def client_options(timeout: float, **more: Any) -> Any:
    """A transfer may take any time, as long as bytes keep coming."""
    return {
        "connect_timeout": timedelta(seconds=min(timeout, _CONNECT_SECONDS)),
        "read_timeout": timedelta(seconds=timeout),
        "timeout": timedelta(days=7),
        "user_agent": "flowdip",
        **more,
    }


def get_from(store: Any, path: str, span: tuple[int, int] | None) -> Reply:
    result = store.get(path, options={"range": span} if span else {})
    return Reply(result.meta["size"], tag_of(result.meta), result.stream(PIECE_BYTES))


def tag_of(meta: Any) -> str:
    date = meta["last_modified"]  # obstore gives the epoch where the server gives none.
    return str(meta["e_tag"] or (date.isoformat() if date.timestamp() else ""))
