"""The table of formats. A format's module is imported only when a file needs it."""

import functools
import importlib
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flowdip.errors import UsageError
from flowdip.io.choices import Choices
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.writer import Writer
from flowdip.plugins import entry_points

Opener = Callable[[Location, Choices], Reader | None]


@dataclass(frozen=True)
class Format:
    """A kind of file that can be read. Plugins add some by the entry point `flowdip.readers`."""

    name: str
    reader: Opener | str
    """What opens a file, or its `module:name`. It gives None for a file that is not its kind."""
    signature: bytes | None = None
    """A regular expression for what its files start with."""
    suffixes: tuple[str, ...] = ()
    """In lower case: the endings of names that it takes whatever the file starts with."""
    is_fallback: bool = False
    """Whether it is also offered each file that no other format takes."""
    has_sidecars: bool = True
    """Whether to look for GDAL's .aux.xml, .msk and world files beside it."""

    def suits(self, name: str, head: bytes) -> bool:
        is_signed = self.signature and re.match(self.signature, head, re.DOTALL)
        return bool(is_signed) or name.lower().endswith(self.suffixes)

    def open(self, location: Location, choices: Choices) -> Reader | None:
        opener: Opener = _load(self.reader) if isinstance(self.reader, str) else self.reader
        return opener(location, choices)


def _own(name: str) -> str:
    return f"flowdip.io.formats.{name}"


def _by_path(name: str) -> Opener:
    """For a format that has nothing to choose, and whose decoder needs a file on this machine."""
    return lambda location, _: _load(_own(name))(location.local())


_CAMERAS = rb"II\*\0....CR|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|....ftypcrx |\0MRM|II....HEAPCCDR"
_JPEG_2000 = rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51"
_JPEG_XL = rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n"
# An HDF5 file may start with a block of its user's, as MATLAB's do.
_HDF5 = rb"(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n\x1a\n"

TIFF = Format("TIFF", _own("tiff.opening:open_tiff"), rb"II[*+]\0|MM\0[*+]")
ZARR = Format("Zarr", _own("zarr.reader:open_zarr"), rb"PK\x03\x04", has_sidecars=False)

# Where several suit a file, the first counts.
_READ = (
    Format("camera RAW", _by_path("camera:CameraReader"), _CAMERAS),
    TIFF,
    ZARR,
    Format("PNG", _own("png.reader:open_png"), rb"\x89PNG\r\n\x1a\n"),
    Format("JPEG", _own("jpeg.reader:open_jpeg"), rb"\xff\xd8\xff"),
    Format("GIF", _own("gif:open_gif"), rb"GIF8[79]a"),
    Format("BMP", _by_path("bmp:open_bmp"), rb"BM.{12}.\0\0\0"),
    Format("WebP", _by_path("webp:open_webp"), rb"RIFF....WEBP"),
    Format("JPEG 2000", _own("jpeg2000:Jpeg2000Reader"), _JPEG_2000),
    Format("JPEG XL", _own("jpegxl:open_jpegxl"), _JPEG_XL),
    Format("AVIF", _own("avif:open_avif"), rb"....ftyp(avi[fs]|m[is]f1(.{4}){1,6}avi[fs])"),
    Format("EXR", _own("exr:open_exr"), rb"v/1\x01"),
    Format("PNM", _own("pnm:open_pnm"), rb"P[1-7fF]\s"),
    Format("PSD", _by_path("psd:PsdReader"), rb"8BPS\0[\x01\x02]"),
    Format("NPY", _own("npy:NpyReader"), rb"\x93NUMPY", has_sidecars=False),
    Format("NetCDF", _own("netcdf.reader:open_netcdf"), rb"CDF[\x01\x02\x05]", has_sidecars=False),
    Format("HDF5", _own("netcdf.reader:open_hdf5"), _HDF5, has_sidecars=False),
    Format("SVG", _by_path("svg:SvgReader"), rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<svg[\s>]"),
)

_WRITTEN = {
    (".ome.tif", ".ome.tiff"): "tiff.writer:OmeTiffWriter",
    (".tif", ".tiff", ".btf"): "tiff.writer:TiffWriter",
    (".ome.zarr",): "zarr.writer:OmeZarrWriter",
    (".zarr",): "zarr.writer:ZarrWriter",
    (".nc",): "netcdf.writer:NetcdfWriter",
    (".png",): "png.writer:PngWriter",
    (".jpg", ".jpeg"): "jpeg.writer:JpegWriter",
    (".gif",): "gif:GifWriter",
    (".bmp",): "bmp:BmpWriter",
    (".webp",): "webp:WebpWriter",
    (".jp2",): "jpeg2000:Jpeg2000Writer",
    (".npy",): "npy:NpyWriter",
    (".json",): "values:JsonWriter",
    (".csv",): "tables:CsvWriter",
    (".parquet",): "tables:ParquetWriter",
}


def readable_formats() -> tuple[Format, ...]:
    """Those of plugins come first, so that one can take over a special kind of TIFF."""
    return (*_of_plugins(), *_READ)


def writer_for(name: object) -> type[Writer]:
    """By the ending of an output's name."""
    for suffixes, member in _WRITTEN.items():
        if str(name).lower().rstrip("/").endswith(suffixes):
            writer: type[Writer] = _load(_own(member))
            return writer
    known = ", ".join(suffixes[0] for suffixes in _WRITTEN)
    raise UsageError(f"{name} has no known format. Mend: end its name in one of {known}.")


@functools.cache
def _of_plugins() -> list[Format]:
    formats: list[Format] = []
    # Ours last, since they are the most general.
    points = entry_points("flowdip.readers")
    for point in sorted(points, key=lambda each: (each.value.startswith("flowdip."), each.name)):
        try:
            loaded = point.load()
            offered = [loaded] if isinstance(loaded, Format) else list(loaded)
            if not all(isinstance(each, Format) for each in offered):
                raise TypeError("it is not a Format or a list of them")
            formats += offered
        except Exception as error:
            warnings.warn(f"the reader {point.name!r} cannot be loaded: {error}", stacklevel=2)
    return formats


def _load(name: str) -> Any:
    module, _, member = name.partition(":")
    return getattr(importlib.import_module(module), member)
