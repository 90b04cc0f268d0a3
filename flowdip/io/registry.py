"""The table of formats. A format's module is imported only when a file needs it."""

import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple

from flowdip.errors import InputError, UsageError
from flowdip.io.base import Reader, Writer
from flowdip.io.formats.arrays import ArrayReader
from flowdip.io.orientation import upright


class Format(NamedTuple):
    name: str
    signature: bytes | None
    """A regular expression for what its files start with."""
    reader: str | None
    """`module.name` in `formats` of what opens a path."""
    suffixes: tuple[str, ...] = ()
    writer: str | None = None


# Where several match a file or a name, the first counts.
FORMATS = (
    Format(
        "camera RAW",
        rb"II\*\0....CR|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|....ftypcrx |\0MRM|II....HEAPCCDR",
        "camera.CameraReader",
    ),
    Format("OME-TIFF", None, None, (".ome.tif", ".ome.tiff"), "tiff.writer.OmeTiffWriter"),
    Format(
        "TIFF",
        rb"II[*+]\0|MM\0[*+]",
        "tiff.reader.open_tiff",
        (".tif", ".tiff", ".btf"),
        "tiff.writer.TiffWriter",
    ),
    Format("OME-Zarr", None, None, (".ome.zarr",), "zarr.writer.OmeZarrWriter"),
    Format("Zarr", None, "zarr.reader.ZarrReader", (".zarr",), "zarr.writer.ZarrWriter"),
    Format("PNG", rb"\x89PNG\r\n\x1a\n", "png.reader.open_png", (".png",), "png.writer.PngWriter"),
    Format("JPEG", rb"\xff\xd8\xff", "jpeg.open_jpeg", (".jpg", ".jpeg"), "jpeg.JpegWriter"),
    Format("GIF", rb"GIF8[79]a", "gif.open_gif", (".gif",), "gif.GifWriter"),
    Format("BMP", rb"BM.{12}.\0\0\0", "bmp.open_bmp", (".bmp",), "bmp.BmpWriter"),
    Format("WebP", rb"RIFF....WEBP", "webp.open_webp", (".webp",), "webp.WebpWriter"),
    Format(
        "JPEG 2000",
        rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
        "jpeg2000.Jpeg2000Reader",
        (".jp2",),
        "jpeg2000.Jpeg2000Writer",
    ),
    Format("PSD", rb"8BPS\0[\x01\x02]", "psd.PsdReader"),
    Format("NPY", rb"\x93NUMPY", "npy.NpyReader", (".npy",), "npy.NpyWriter"),
    Format("SVG", rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<svg[\s>]", "svg.SvgReader"),
    Format("JSON", None, None, (".json",), "values.JsonWriter"),
)

_HEAD_BYTES = 2**13
_ZARR_FILES = ("zarr.json", ".zarray", ".zgroup")


def open_source(source: Any) -> Reader:
    """A reader for a path, whose format is told from its content, or for an array."""
    if isinstance(source, Reader):
        return source
    is_path = isinstance(source, str) or hasattr(source, "__fspath__")
    name = str(source) if is_path else "the array"
    try:
        return _open_path(Path(source).absolute()) if is_path else ArrayReader(source)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{name} cannot be read: {error}") from error
    except MemoryError:
        raise
    except Exception as error:
        cause = f"it is damaged, or of a kind that is not supported ({error})"
        raise InputError(f"{name} cannot be read: {cause}") from error


def is_zarr_store(path: Path) -> bool:
    return any((path / name).is_file() for name in _ZARR_FILES)


def _open_path(path: Path) -> Reader:
    found = _format_of(path)
    assert found.reader
    stored: Reader = _load(found.reader)(path)
    reader = upright(stored)
    reader.format = stored.format or found.name
    return reader


def _format_of(path: Path) -> Format:
    if path.is_dir():
        if not is_zarr_store(path):
            raise InputError("it is a folder, and not a Zarr store")
        return next(each for each in FORMATS if each.name == "Zarr")
    if path.exists() and not path.is_file():
        raise InputError("it is a pipe or a device. Mend: save it to a file first")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for each in FORMATS:
        if each.signature and re.match(each.signature, head, re.DOTALL):
            return each
    readable = ", ".join(each.name for each in FORMATS if each.reader)
    raise InputError(f"it is not one of {readable}" if head else "it is empty")


def writer_for(path: Path) -> type[Writer]:
    for each in FORMATS:
        if each.writer and path.name.lower().endswith(each.suffixes):
            writer: type[Writer] = _load(each.writer)
            return writer
    suffixes = ", ".join(each.suffixes[0] for each in FORMATS if each.writer)
    raise UsageError(f"{path} has no known format. Mend: end its name in one of {suffixes}.")


def _load(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(f"flowdip.io.formats.{module}"), member)
