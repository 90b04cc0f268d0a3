"""From a graph file's bytes to JSON values, however an editor saved them."""

import json
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from flowdip.errors import GraphError, Problem

MOST_BYTES = 16 * 2**20
MOST_DEPTH = 32

_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]|NaN|Infinity', re.DOTALL)

_SLIPS = [
    # The text before the place where JSON ends, the text from there on, the cause, and its mend.
    (r"", r"//|/\*|#", "JSON has no comments", "remove it, or move it to a 'description'"),
    (r"", "[\u201c\u201d\u201e\u2018\u2019]", "this quote is curly", 'write a straight one, "'),
    (r"", r"`", "this is a Markdown fence", "remove it"),
    (r"", r"\\", "this backslash escapes nothing", "write / in a path, and save the file as UTF-8"),
    (r"", r"'", "this is a single quote", 'write a double one, "'),
    (r",\s*", r"[\]}]", "a comma comes before this closing bracket", "remove the comma"),
    (r"", r",\s*[\]}]", "this comma comes before a closing bracket", "remove it"),
    (r"\d,\d?", r"\d", "this number has a decimal comma", "write a point, as in 0.05"),
    (r"", "[\u00a0\u202f\u200b\ufeff]", "this is a special space", "type a plain one"),
    (r"", r"\Z", "the file ends too early", "close each bracket and quote"),
]


class JsonObject(dict[str, Any]):
    """A JSON object that remembers the keys it had more than once."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]


def read_json(path: Path) -> Any:
    text = re.sub(r"\r\n?", "\n", _decode(_read(path), path))
    _check_tokens(text, path)
    try:
        return json.loads(text, object_pairs_hook=JsonObject)
    except json.JSONDecodeError as error:
        raise _at(path, text, error.pos, *_diagnose(text, error)) from None
    except ValueError:
        raise _error(path, "a number in it has thousands of digits", "shorten it") from None


def _read(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise _error(path, "it is not a file", "check the path")
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise _error(path, f"it cannot be read: {error.strerror}", "check the path") from None
    if len(data) > MOST_BYTES:
        what = f"it is over {MOST_BYTES // 2**20} MB, the limit for a graph file"
        raise _error(path, what, "give the graph first, and then the image")
    return data


def _decode(data: bytes, path: Path) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or not data.lstrip().startswith(b"{"):
            raise _error(
                path, "it is not text", "give the graph first, and then the image"
            ) from None
    # The code page cannot be told, but only the wording of names and descriptions hangs on it.
    warnings.warn(f"{path} is not in UTF-8, and was read as Windows-1252", stacklevel=2)
    return data.decode("cp1252", errors="replace")


def _check_tokens(text: str, path: Path) -> None:
    """Refuse what Python's parser would take, or recurse on without end."""
    depth = 0
    for token in _TOKENS.finditer(text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > MOST_DEPTH:
            raise _at(
                path, text, token.start(), f"it is nested over {MOST_DEPTH} deep", "flatten it"
            )
        if token[0] in ("NaN", "Infinity"):
            raise _at(path, text, token.start(), f"JSON has no {token[0]}", "write a finite number")


def _diagnose(text: str, error: json.JSONDecodeError) -> tuple[str, str]:
    before, after = text[max(error.pos - 200, 0) : error.pos], text[error.pos : error.pos + 200]
    for ending, start, cause, mend in _SLIPS:
        if re.search(ending + r"\Z", before) and re.match(start, after):
            return cause, mend
    return f"this is not JSON: {error.msg.removesuffix(' at').lower()}", "correct the text there"


def _at(path: Path, text: str, position: int, what: str, mend: str) -> GraphError:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return _error(f"{path}, line {line}, column {column}", what, mend)


def _error(where: Path | str, what: str, mend: str) -> GraphError:
    return GraphError([Problem(str(where), what, mend)])
