"""Labeling, measuring, distances and Canny's edges, as whole processes."""

import functools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

import flowdip as fd
from benchmarks import samples
from benchmarks.measure import flowdip, measure, median, print_row, remove
from benchmarks.speed import MEMORY_MB, Race, Result
from benchmarks.work import graph_file
from flowdip.nodes import Label, Measure

OBJECT_RACES = [
    Race("Labels and a table", "labels", "OpenCV-labels", 0),
    Race("The same at half the side", "labels", "dask_image-labels", 0, shrink=2),
    Race("Distance transform", "distance", "OpenCV-distance", 1e-5),
    Race("Canny", "plain_canny", "scikit_image-canny", 0),
]

_TILE, _PERIOD = 512, 4
_SPARSE, _DENSE = 3.8, 1.95
"""The blur of noise that gives about 1,200 and 4,500 objects to the megapixel."""


def blobs(folder: Path, side: int, sigma: float = _SPARSE) -> Path:
    """A mask of smoothed noise as 0 and 255. Its pattern repeats without a seam."""
    from scipy.ndimage import gaussian_filter

    def tiles() -> Iterator[fd.Array]:
        noise = np.random.default_rng(0).standard_normal((_TILE * _PERIOD,) * 2)
        field = gaussian_filter(noise, sigma, mode="wrap")
        pattern = (field > 0.7 * field.std()) * np.uint8(255)
        for row, column in np.ndindex((-(-side // _TILE),) * 2):
            yield pattern[row % _PERIOD * _TILE :, column % _PERIOD * _TILE :][:_TILE, :_TILE]

    if not (path := folder / f"blobs-{side}-{sigma}.tif").exists():
        tifffile.imwrite(path, tiles(), shape=(side, side), dtype="uint8", tile=(_TILE, _TILE))
    return path


def _command(graph: str, source: Path, target: Path) -> list[object]:
    folder = target.parent
    options = "--memory", f"{MEMORY_MB}MB", "--scratch", folder, "--quiet"
    if graph != "labels":
        return flowdip("run", graph_file(graph, folder), source, target, *options)
    both = fd.Graph()
    both.output("labels", labels := (both.input("image") > 0) >> Label())
    both.output("table", labels >> Measure())
    both.save(path := folder / "labels.json")
    outputs = "-o", f"labels={target}", "-o", f"table={target.with_suffix('.csv')}"
    return flowdip("run", path, source, *outputs, *options)


def run_object_race(race: Race, folder: Path, side: int, repeats: int) -> Result:
    source = (samples.gray if race.graph == "plain_canny" else blobs)(folder, side // race.shrink)
    ours, theirs = folder / "ours.tif", folder / "theirs.tif"
    own = functools.partial(measure, _command(race.graph, source, ours), ours)
    peer = [sys.executable, "-m", "benchmarks.object_peers", race.peer, source, theirs]
    own()  # So that its kernels are compiled.
    runs = [(own(), measure(peer, theirs)) for _ in range(repeats)]
    a, b = map(tifffile.imread, (ours, theirs))
    if race.graph == "labels":  # The peers number them in other orders.
        a, b = (np.sort(np.bincount(each.ravel()))[None] for each in (a, b))
    difference = np.mean([abs(x.astype(float) - y).mean() for x, y in zip(a, b, strict=True)])
    for path in (ours, theirs):
        remove(path)
        remove(path.with_suffix(".csv"))
    own_median, other_median = map(median, zip(*runs, strict=True))
    return Result(race, own_median, other_median, float(difference))


def objects(folder: Path) -> bool:
    """Labels and a table, up to ten million objects."""
    print_row("side", "objects", "time, memory", "ns a pixel", is_header=True)
    target, per_pixel = folder / "ours.tif", []
    measure(_command("labels", blobs(folder, 8192, _DENSE), target))
    for side in (16384, 50_000):
        result = measure(_command("labels", blobs(folder, side, _DENSE), target), target)
        with target.with_suffix(".csv").open() as table:
            count = sum(1 for _ in table) - 1
        per_pixel.append(result.seconds / side**2 * 1e9)
        print_row(f"{side:,}", f"{count:,}", result, f"{per_pixel[-1]:.1f}")
    return result.megabytes < MEMORY_MB and per_pixel[1] < 1.5 * per_pixel[0]
