"""The table of formats. A format's module is imported only when a file needs it."""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

from flowdip.errors import InputError, UsageError
from flowdip.io.arrays import ArrayReader
from flowdip.io.base import Reader, Writer


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]
    """What its files start with."""
    reader: str | None
    """`module.Class` in this package, as is `writer`."""
    writer: str | None


FORMATS = (
    Format(
        "TIFF",
        (".tif", ".tiff"),
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        "tiff_reader.TiffReader",
        "tiff_writer.TiffWriter",
    ),
    Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), "png.PngReader", "png.PngWriter"),
    Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), "jpeg.JpegReader", "jpeg.JpegWriter"),
    Format("NPY", (".npy",), (b"\x93NUMPY",), "npy.NpyReader", "npy.NpyWriter"),
    Format("JSON", (".json",), (), None, "values.JsonWriter"),
)


def open_source(source: Any) -> Reader:
    """A reader for a path, whose format is told from its content, or for an array."""
    if isinstance(source, Reader):
        return source
    is_path = isinstance(source, str) or hasattr(source, "__fspath__")
    name = str(source) if is_path else "the array"
    try:
        return _open_file(Path(source).absolute()) if is_path else ArrayReader(source)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{name} cannot be read: {error}") from error


def _open_file(path: Path) -> Reader:
    with path.open("rb") as file:
        start = file.read(16)
    for each in FORMATS:
        if each.reader and start.startswith(each.signatures):
            reader: Reader = _load(each.reader)(path)
            return reader
    readable = ", ".join(each.name for each in FORMATS if each.reader)
    raise InputError(f"it is not one of {readable}" if start else "it is empty")


def writer_for(path: Path) -> type[Writer]:
    for each in FORMATS:
        if each.writer and path.suffix.lower() in each.suffixes:
            writer: type[Writer] = _load(each.writer)
            return writer
    suffixes = ", ".join(each.suffixes[0] for each in FORMATS if each.writer)
    raise UsageError(f"{path} has no known format. Mend: end its name in one of {suffixes}.")


def _load(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(f"flowdip.io.{module}"), member)
