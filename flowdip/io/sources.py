"""From what a user gives as an input to a reader: a path, a URL, a pattern or an array."""

import contextlib
import functools
import glob
import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from flowdip.errors import FlowdipError, InputError, UrlError
from flowdip.io.choices import Choices, split_choices
from flowdip.io.formats.arrays import ArrayReader
from flowdip.io.levels import Levels
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.rasters import stored_meaning
from flowdip.io.reader import Reader
from flowdip.io.registry import TIFF, ZARR, Format, readable_formats
from flowdip.io.storage.locating import is_url, is_zarr_store, locate, without_secrets
from flowdip.io.storage.location import LocalFile, Location
from flowdip.io.views.chosen import as_chosen
from flowdip.io.views.fetched import Fetched
from flowdip.io.views.orientation import upright
from flowdip.io.views.sidecars import is_sidecar, with_sidecars
from flowdip.io.views.slices import in_natural_order, stacked

_HEAD_BYTES = 2**13


def open_source(source: Any) -> Reader:
    """A reader, with one warning for all that it leaves out. A file's content tells its format."""
    if isinstance(source, Reader):
        return source
    reader = open_with(source, choices := Choices())
    if choices.left_out:
        warnings.warn(f"{name_of(source)}: {'; '.join(choices.left_out)}.", stacklevel=2)
    reader.choices = dict(choices.given)
    if len(described := choices.offered.get("level", {})) > 1:
        reopen = functools.partial(_open_level, source)
        reader.levels = Levels(described, choices.given.get("level", "0"), reopen)
    return reader


def _open_level(source: Any, level: str) -> Reader:
    return open_with(source, Choices({"level": level}))


def open_with(source: Any, choices: Choices) -> Reader:
    """Afterwards `choices` has what the source offers, and what the reader leaves out."""
    with _blaming(name_of(source)):
        if not isinstance(source, str | os.PathLike):
            return ArrayReader(source, choices)
        text = os.fsdecode(source)
        if is_url(text) or not os.path.lexists(text):
            text, in_name = split_choices(text)
            choices.given = in_name | choices.given
        if is_url(text):
            return _open_url(locate(text), choices)
        if os.path.lexists(text) or not glob.has_magic(text):
            return _open(locate(text), choices)
        return _open_pattern(text, choices)


def name_of(source: Any) -> str:
    """What messages call it."""
    is_text = isinstance(source, str | os.PathLike)
    return without_secrets(os.fsdecode(source)) if is_text else "the array"


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except UrlError:
        raise
    except InputError as error:
        raise type(error)(f"{name} cannot be read: {error}") from error
    except (FlowdipError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from error
    except Exception as error:
        cause = f"its header is not understood ({str(error) or type(error).__name__})"
        raise InputError(f"{name} cannot be read: {cause}") from error


def _open_url(url: Location, choices: Choices) -> Reader:
    with url.telling_failures():
        reader = _open(url, choices)
    return Fetched(reader, url, functools.partial(_open_again, choices.given, url))


def _open_again(given: Mapping[str, str], url: Location) -> Reader:
    with _blaming(str(url)):
        return _open(url, Choices(given))


def _open_pattern(pattern: str, choices: Choices) -> Reader:
    names = in_natural_order(glob.glob(pattern, recursive=True))  # noqa: PTH207
    found = (LocalFile(Path(name).absolute()) for name in names if not is_sidecar(name))
    slices: list[Location] = [each for each in found if each.is_file() or is_zarr_store(each)]
    if not slices:
        raise InputError("no file has that name, or matches it as a pattern")
    with _blaming(f"its slice {slices[0]}"):
        _open(slices[0], choices)  # The first speaks for all of what there is to choose.
    open_slice = functools.partial(_open_slice, choices.given)
    return stacked(pattern, slices, open_slice, choices.left_out)


def _open_slice(given: Mapping[str, str], location: Location) -> Reader:
    with _blaming(f"its slice {location}"):
        return _open(location, Choices(given))


def _open(location: Location, choices: Choices) -> Reader:
    found, reader = _stored(location, choices)
    reader.name, reader.format = str(location), reader.format or found.name
    reader.files.insert(0, location)
    if found.is_fallback and not (location.path or Crs.of(stored_meaning(reader.source.type))):
        choices.left_out.append(
            "files that its format keeps beside it, such as a .prj, are not fetched from a URL "
            "(if it has any, download them all)"
        )
    if found.has_sidecars:
        reader = with_sidecars(reader, location, choices, _open_mask)
    reader = as_chosen(upright(reader), choices)
    choices.require_all_used()
    return reader


def _open_mask(location: Location, choices: Choices) -> Reader:
    with _blaming(f"its mask {location.name}"):
        mask = TIFF.open(location, choices)
    assert mask
    return mask


def _stored(location: Location, choices: Choices) -> tuple[Format, Reader]:
    """The reader of the first format that takes the file."""
    # A web server may answer for a store's folder as for a file.
    may_be_store = ".zarr" in str(location).lower() or not location.is_file()
    if may_be_store and is_zarr_store(location):
        suitable, head = [ZARR], b"a store"
    else:
        head, formats = _head(location), readable_formats()
        suitable = [each for each in formats if each.suits(location.name, head)]
        suitable += [each for each in formats if each.is_fallback and each not in suitable]
    for each in suitable if head else ():
        if reader := each.open(location, choices):
            return each, reader
    if head and not location.path:
        raise InputError(
            "it is not one of the formats that are read from a URL, which leave out all that may "
            "name other files, as a VRT does. Mend: if it is an image and you trust it, download "
            "it with the files that it needs"
        )
    readable = ", ".join(sorted({each.name for each in readable_formats()}, key=str.lower))
    raise InputError(f"it is not one of {readable}" if head else "it is empty")


def _head(location: Location) -> bytes:
    if location.path and location.path.is_dir():
        raise InputError(
            "it is a folder, and not a Zarr store. Mend: for a stack of the files in it, give a "
            f"pattern such as '{location.name}/*.tif'"
        )
    if location.path and location.path.exists() and not location.is_file():
        raise InputError("it is a pipe or a device. Mend: save it to a file first")
    with location.open() as file:
        return file.read(_HEAD_BYTES)
