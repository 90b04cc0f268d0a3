"""Compressed files, pyramids, thumbnails, folders and stacks, as whole processes."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyvips
import tifffile
import zarr

from benchmarks import samples
from benchmarks.measure import flowdip, measure, median, remove
from benchmarks.speed import MEMORY_MB, Race, Result
from benchmarks.work import graph_file

_QUALITY = ("--quality", 85)
_COMPARED = np.s_[200:-200, 200:-200]


class Job(NamedTuple):
    race: Race
    source: Callable[[Path, int], Path]
    suffix: str
    """Of the output. An empty one stands for a folder of JPEGs."""
    options: tuple[object, ...] = ()


JOBS = [
    Job(
        Race("JPEG slide, 3x3 sharpen, to a JPEG pyramid", "sharpen_3x3", "libvips-slide", 2),
        samples.slide,
        ".tif",
        ("--compression", "jpeg", "--pyramid", *_QUALITY),
    ),
    Job(
        Race("A 1024-pixel overview of that slide", "fit_1024", "libvips-slide-overview", 8),
        samples.slide,
        ".jpg",
        _QUALITY,
    ),
    Job(
        Race("A 1200-pixel overview of a large JPEG", "fit_1200", "libvips-jpeg-overview", 4),
        samples.large_jpeg,
        ".jpg",
        _QUALITY,
    ),
    Job(
        Race("40 JPEGs to 1000 pixels, `batch`", "fit_1000", "libvips-folder", 4),
        samples.photographs,
        "",
        _QUALITY,
    ),
    Job(
        Race("Gaussian of sigma 40, to 8 bits", "wide_blur", "libvips-wide-blur", 2),
        samples.gray,
        ".tif",
    ),
    Job(
        Race("2,000 planes: blur and Otsu", "blur_and_otsu", "OpenCV-planes", 2),
        samples.stack,
        ".tif",
    ),
]

GEOMETRY_JOBS = [
    Job(Race("RGB turned by 3°, bilinear", "turn", "libvips-turned", 1), samples.color, ".tif"),
    Job(
        Race(
            "3-D Gaussian of 512 x 2048 x 2048, 16-bit Zarr",
            "volume_blur",
            "dask_image-volume",
            0.01,
        ),
        samples.volume,
        ".zarr",
        ("--compression", "zstd"),
    ),
]

_FORMATS = {
    "none-8.tif": "TIFF",
    "none-16.tif": "TIFF, 16 bits",
    "deflate-8.tif": "Deflate TIFF",
    "deflate-16.tif": "Deflate TIFF, 16 bits",
    "lzw-8.tif": "LZW TIFF",
    "jpeg-8.tif": "JPEG TIFF",
    "8.png": "PNG",
    "16.png": "PNG, 16 bits",
    "8.jpg": "JPEG",
    "zstd-8.zarr": "Zarr with zstd",
    "zstd-16.zarr": "Zarr with zstd, 16 bits",
    "8.npy": "NPY",
}


def _format_job(name: str, graph: str) -> Job:
    suffix, compression = Path(name).suffix, name.partition("-")[0]
    work = "copy" if graph == "copy" else "filter"
    peer = "dask" if suffix in (".zarr", ".npy") else "libvips"
    options = ("--compression", compression, "--layout", "tiles")
    return Job(
        Race(f"{_FORMATS[name]}, {work}", graph, f"{peer}-{work}", 2 if "j" in name else 0.6),
        lambda folder, side: samples.in_format(name, folder, side // 2),
        suffix,
        (*options[: {".tif": 4, ".zarr": 2}.get(suffix, 0)], *_QUALITY),
    )


FORMAT_JOBS = [_format_job(name, graph) for name in _FORMATS for graph in ("copy", "sharpen_3x3")]


def run_job(job: Job, folder: Path, side: int, repeats: int) -> Result:
    source, graph = job.source(folder, side), graph_file(job.race.graph, folder)
    ours, theirs = folder / f"ours{job.suffix}", folder / f"theirs{job.suffix}"
    options = "--memory", f"{MEMORY_MB}MB", "--scratch", folder, "--quiet", *job.options
    if job.suffix:
        command = flowdip("run", graph, source, ours, *options)
    else:
        command = flowdip("batch", graph, source / "*", ours / "{name}", *options)
    peer = [sys.executable, "-m", "benchmarks.everyday_peers", job.race.peer, source, theirs]
    own, other = partial(measure, command, ours), partial(measure, peer, theirs)
    own()  # So that its kernels are compiled.
    runs = [(own(), other()) for _ in range(repeats)]
    a, b = (_pixels(path) for path in (ours, theirs))
    difference = np.mean([abs(x.astype("f4") - y).mean() for x, y in zip(a, b, strict=True)])
    for path in (ours, theirs):
        remove(path)
    own_median, other_median = map(median, zip(*runs, strict=True))
    return Result(job.race, own_median, other_median, float(difference) / 256 ** (a.itemsize - 1))


def _pixels(path: Path) -> Any:
    if path.suffix == ".tif":
        pixels = tifffile.imread(path, is_shaped=False)
        return pixels if len(pixels) == samples.PLANES else pixels[_COMPARED]
    if path.suffix in (".zarr", ".npy"):
        array: Any = np.load(path) if path.suffix == ".npy" else zarr.open_array(path)
        return array[60:70] if array.shape[-1] > 3 else array[_COMPARED]
    data = (path if path.suffix else path / "1.jpg").read_bytes()
    return pyvips.Image.new_from_buffer(data, "").numpy()[_COMPARED]
