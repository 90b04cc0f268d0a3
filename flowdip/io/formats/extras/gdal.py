"""VRT and the rest of GDAL's formats, through rasterio."""

import contextlib
import functools
import math
import re
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.io.formats.extras.gdal_meaning import (
    as_xml,
    dtype_of,
    has_mask,
    meaning_of,
    palette_of,
)
from flowdip.readers import (
    Array,
    Choices,
    Handle,
    InputError,
    LocalFile,
    Location,
    Reader,
    Region,
    Source,
    colormap_of,
    image_type,
    interpret,
    require_extra,
    require_room,
    without_warnings,
)

_SETTINGS = {
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # GDAL's own threads would not see these settings, and take memory that is not declared.
    "GDAL_NUM_THREADS": "1",
    "VRT_NUM_THREADS": "1",
    "GDAL_MAX_DATASET_POOL_SIZE": "16",
}
_SERVICES = {"DAAS", "EEDA", "EEDAI", "HTTP", "NGW", "OGCAPI", "PLMOSAIC", "WCS", "WMS", "WMTS"}
"""Drivers whose files only describe a web service."""
_SELF_CONTAINED = [
    *("AAIGrid", "BT", "DTED", "GRASSASCIIGrid", "GRIB", "GS7BG", "GSAG", "GSBG", "GXF"),
    *("SRTMHGT", "USGSDEM", "XYZ", "ZMap"),
]
"""Drivers whose files cannot name others. Only these get a download, since a file from elsewhere
must not make us read this machine's files or ask its network."""
_DECODED_WHOLE = {"GIF", "GRIB", "PDF", "WEBP", "XPM", "XYZ"}
_LEAST_CACHE_BYTES = _LIBRARY_BYTES = 2**25
_SAMPLED_SOURCES = 8
_REMOTE = re.compile(r"/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs|hdfs)")

_ONE_AT_A_TIME = threading.RLock()
"""GDAL has one cache of blocks for the whole process, and each reader sets its size."""


def open_gdal(location: Location, choices: Choices) -> Reader | None:
    purpose = "it is of no format that flowdip reads by itself, and asking GDAL"
    rasterio = require_extra("rasterio", "geo", purpose)
    name = str(location.local())
    with _gdal(_LEAST_CACHE_BYTES):
        opened = functools.partial(_dataset, drivers=None if location.path else _SELF_CONTAINED)
        try:
            whole = opened(name)
        except rasterio.errors.RasterioIOError as error:
            if "not recognized as" in str(error):
                return None
            raise
        with whole:
            name, files = _chosen_variable(whole, name, choices), _files(whole)
        with opened(name) as full:
            sizes = [f"1/{factor}" for factor in (1, *full.overviews(1))]
        level = choices.pick("level", sizes, numbered=True)
        with opened(name, level) as dataset:
            reader = _GdalReader(dataset, Handle(opened, name, level), files)
    reader.files += [LocalFile(path) for path in files if path != location.local()]
    return reader


@contextlib.contextmanager
def _gdal(cache_bytes: int) -> Iterator[None]:
    import rasterio

    with _ONE_AT_A_TIME, rasterio.Env(GDAL_CACHEMAX=cache_bytes, **_SETTINGS):
        try:
            yield
        except rasterio.errors.RasterioIOError as error:
            # A VRT may name a URL, whose query or password is a secret.
            said = re.sub(r"(?<=://)[^/\s]*@|\?\S*", "", str(error.__cause__ or error))
            raise OSError(f"GDAL says: {said}") from None


def _dataset(name: str, level: int = 0, drivers: list[str] | None = None) -> Any:
    import rasterio

    with rasterio.Env() as environment:
        drivers = drivers or [each for each in environment.drivers() if each not in _SERVICES]
    options = {"overview_level": level - 1} if level else {}
    with without_warnings():  # It warns of a raster that has no place on a map.
        return rasterio.io.DatasetReader(name, driver=drivers, **options)


def _chosen_variable(dataset: Any, path: str, choices: Choices) -> str:
    """GDAL's name for the subdataset, or the path if the file's own bands are wanted."""
    listed = dataset.tags(ns="SUBDATASETS")
    names = [name for key, name in listed.items() if key.endswith("_NAME")]
    if not (names or dataset.count):
        raise InputError("GDAL opens it, but finds no raster in it")
    # They are of the form DRIVER:"path":name, or DRIVER:name:path.
    labels = [name.partition(":")[2].replace(path, "").strip('":/') for name in names]
    if dataset.count:
        names, labels = [path, *names], ["main", *labels]
    chosen: str = names[choices.pick("variable", labels, 0 if dataset.count else None, tell=True)]
    return chosen


def _files(dataset: Any) -> list[Path]:
    """All on this machine that it draws on, also through other VRTs."""
    found = _named_by(dataset)
    known = set(found)
    for path in found:  # It grows on the way.
        if path.suffix.lower() == ".vrt" and str(path) != dataset.name:
            with _dataset(str(path)) as inner:
                more = _named_by(inner)
            found += [each for each in more if each.resolve() not in known]
            known |= {each.resolve() for each in more}
    return found


def _named_by(dataset: Any) -> list[Path]:
    for name in dataset.files if dataset.driver == "VRT" else ():
        if "://" not in name and not _REMOTE.search(name) and not Path(name).is_file():
            _dataset(name).close()  # It is missing, unless it is a part of some file.
    return [path for path in map(Path, dataset.files) if path.is_file()]


class _Reading:
    """GDAL tells only once that it cannot open a VRT's source, and gives zeros from then on."""

    def __init__(self, handle: Handle, cache_bytes: int, is_vrt: bool) -> None:
        self.handle, self.cache_bytes, self.is_vrt = handle, cache_bytes, is_vrt
        self.failure: str | None = None

    @contextlib.contextmanager
    def __call__(self) -> Iterator[Any]:
        with _ONE_AT_A_TIME:
            if self.failure:
                raise OSError(self.failure)
            try:
                with _gdal(self.cache_bytes), self.handle.alone() as dataset:
                    yield dataset
            except OSError as error:
                self.failure = str(error) if self.is_vrt else None
                raise


class _GdalReader(Reader):
    def __init__(self, dataset: Any, handle: Handle, files: list[Path]) -> None:
        self.format = dataset.driver
        if "<pixelfunctionlanguage>python" in as_xml(dataset):
            raise InputError(
                "it has Python code, which is never run. Mend: if you trust it, convert it with "
                "gdal_translate"
            )
        meaning = meaning_of(dataset)
        self.nodata = meaning.nodata
        raster = interpret(dataset.shape, dataset.count, dtype_of(dataset), meaning)
        if dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression") != "1":
            require_room(files[0].stat().st_size, raster.nbytes)  # GDAL would fill it with zeros.
        block_bytes = max(map(_block_bytes, _with_some_sources(dataset, files)))
        cache_bytes = max(_LEAST_CACHE_BYTES, 2 * block_bytes)
        self.reading = _Reading(handle, cache_bytes, is_vrt=dataset.driver == "VRT")
        decode_bytes = _LIBRARY_BYTES + cache_bytes + 4 * block_bytes
        source = Source(raster, decode_bytes=decode_bytes)
        if (colors := palette_of(dataset, self.nodata)) is not None:
            indices = image_type(dataset.shape, 1, raster.dtype, meaning)
            source = replace(source, colormap=colormap_of(colors, indices))
        super().__init__(dataset.name, source, blocks=list(dataset.block_shapes[0]))
        if self.nodata is None and has_mask(dataset):
            self.holes = _MaskReader(self)

    def load(self, plane: int, region: Region) -> Array:
        raster = self.source.type
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        with self.reading() as dataset:
            window, bands = _window(region), np.moveaxis(pixels, -1, 0)
            if len(set(dataset.dtypes)) == 1:
                dataset.read(window=window, out=bands)
            else:
                for number, band in enumerate(bands, 1):
                    band[...] = dataset.read(number, window=window)
            if raster.dtype.kind == "f" and self.nodata is not None:
                # To GDAL, a float that is very near to the nodata value is a hole too.
                mark = getattr(raster, "nodata", None)
                for number, band in enumerate(bands, 1):
                    is_hole = dataset.read_masks(number, window=window) == 0
                    band[is_hole] = math.nan if mark is None else mark
        return pixels


class _MaskReader(Reader):
    """True where any band has no data."""

    def __init__(self, pixels: _GdalReader) -> None:
        self.reading = pixels.reading
        super().__init__(pixels.name, Source(image_type(pixels.source.type.size, 1, bool)))

    def load(self, plane: int, region: Region) -> Array:
        holes = np.zeros(region.size, bool)
        with self.reading() as dataset:
            for number in dataset.indexes:
                holes |= dataset.read_masks(number, window=_window(region)) == 0
        return holes[..., np.newaxis]


def _window(region: Region) -> tuple[tuple[int, int], ...]:
    return (region.top, region.bottom), (region.left, region.right)


def _with_some_sources(dataset: Any, files: list[Path]) -> Iterator[Any]:
    """A VRT's blocks are made up. What is decoded are those of its sources."""
    yield dataset
    sources = [path for path in files if dataset.driver == "VRT" and path.suffix != ".vrt"]
    # The file of a raw band is no dataset, and nor are those that go with a dataset.
    named = set(re.findall(r"<\w+source\b[^>]*>\s*<sourcefilename[^>]*>([^<]*)", as_xml(dataset)))
    names = {Path(each).name for each in named}
    for path in sorted(sources, key=lambda each: -each.stat().st_size)[:_SAMPLED_SOURCES]:
        excused = () if path.name.lower() in names else (OSError,)
        with contextlib.suppress(*excused), _dataset(str(path)) as source:
            if source.count:
                yield source


def _block_bytes(dataset: Any) -> int:
    is_progressive = dataset.driver == "JPEG" and _is_progressive(dataset.name)
    is_whole = dataset.driver in _DECODED_WHOLE or is_progressive
    size = dataset.shape if is_whole else dataset.block_shapes[0]
    bands = 1 if dataset.driver == "GRIB" else dataset.count
    return int(math.prod(size) * bands * dtype_of(dataset).itemsize)


def _is_progressive(name: str) -> bool:
    from PIL.JpegImagePlugin import JpegImageFile

    with contextlib.suppress(SyntaxError), JpegImageFile(name) as jpeg:
        return "progressive" in jpeg.info
    return False
