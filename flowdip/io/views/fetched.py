"""What a reader of a URL needs beyond a reader of a file."""

import functools
from collections.abc import Callable
from typing import Any

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.view import View


class Fetched(View):
    """A failed request is reported as that, whatever a format's library makes of it.

    A download stays with the process that made it. So a copy of this reader in another process
    calls `open_again` when it first needs pixels, which downloads the file there.
    """

    def __init__(self, stored: Reader, url: Location, open_again: Callable[[], Reader]) -> None:
        super().__init__(stored, stored.source)
        self.url, self.open_again = url, open_again
        if stored.holes:
            self.holes = Fetched(stored.holes, url, functools.partial(_holes_of, open_again))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"stored": None} if self.url.has_downloads else {})

    def load(self, plane: int, region: Region) -> Array:
        with self.url.telling_failures():
            self.stored = self.stored or self.open_again()
            return super().load(plane, region)


def _holes_of(open_again: Callable[[], Reader]) -> Reader:
    holes = open_again().holes
    assert holes
    return holes
