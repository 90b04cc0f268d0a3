"""Checks that readers share, and a way to keep libraries' chatter from users."""

import contextlib
import importlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

from flowdip.errors import InputError

DEFLATE_RATIO = 1032
"""The most bytes that one byte of deflated data can stand for."""


def require_room(has: int, claims: int, ratio: float = 1) -> None:
    """Refuse a header that claims more than `has` bytes can hold at the best compression."""
    if claims > max(has, 0) * ratio:
        raise InputError(
            f"its header claims {claims:,} bytes of pixels, more than its {max(has, 0):,} bytes "
            "of data can hold, so it is cut short or damaged"
        )


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]" in flowdip\'s folder'


def require_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise InputError(
            f"{purpose} needs an extra package. Mend: run {install_command(extra)}"
        ) from error


class _Muffler(threading.local):
    is_on = False

    def filter(self, record: logging.LogRecord) -> bool:
        return not self.is_on


_MUFFLER = _Muffler()


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Drop what the codecs log in this thread. Readers check for themselves what matters of it."""
    for name in ("tifffile", "imagecodecs"):
        logging.getLogger(name).addFilter(_MUFFLER)
    was_on, _MUFFLER.is_on = _MUFFLER.is_on, True
    try:
        yield
    finally:
        _MUFFLER.is_on = was_on
