"""flowdip beside its peers, as whole processes on the same files."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from benchmarks.measure import Measurement, flowdip, measure, median, undisturbed
from benchmarks.mosaic import mosaic
from benchmarks.work import graph_file

MEMORY_MB = 512
_EDGE = 16
"""Left out when results are compared, since the peers have border rules of their own."""


class Race(NamedTuple):
    work: str
    graph: str
    peer: str
    tolerance: float
    """The mean difference, in 8-bit levels, up to which the results agree."""
    color: bool = False
    shrink: int = 1


RACES = [
    Race(
        "`frequency_filter` as shipped, float32 out",
        "frequency_filter",
        "dask-butterworth-float",
        0.001,
    ),
    Race("The same with two FilterH and two Multiply", "two_filters", "dask-band-float", 0.001),
    Race("Butterworth low-pass", "butterworth", "dask-butterworth", 0.001),
    Race("Gaussian low-pass, cutoff 0.02", "gaussian", "dask-gaussian", 0.001),
    Race("Ideal low-pass, cutoff 0.02", "ideal", "dask-ideal", 0.001),
    Race(
        "Butterworth low-pass at half the side", "butterworth", "scipy-butterworth", 0.001, shrink=2
    ),
    Race("Lab, unsharp mask on L, back", "sharpen", "libvips-sharpen", 1, color=True),
    Race("Lab, unsharp mask on L, back", "sharpen", "dask_image-sharpen", 0.1, color=True),
    Race("Gray, Gaussian, Sobel, threshold", "edges", "libvips-edges", 0.1, color=True),
    Race("The same, the peer in 8-bit steps", "edges", "libvips-edges-rough", 30, color=True),
    Race("Crop, resize to 90%, 3x3 sharpen", "shrink", "libvips-shrink", 4, color=True),
]


class Result(NamedTuple):
    race: Race
    ours: Measurement
    theirs: Measurement
    difference: float

    @property
    def peer(self) -> str:
        return self.race.peer.partition("-")[0].replace("_", "-")

    @property
    def speed(self) -> float:
        return self.theirs.seconds / self.ours.seconds

    @property
    def row(self) -> tuple[object, ...]:
        figures = self.ours, self.theirs, f"{self.speed:.2f}x", f"{self.difference:.2g}"
        return self.race.work, self.peer, *figures

    @property
    def is_valid(self) -> bool:
        return self.difference <= self.race.tolerance and self.ours.megabytes < MEMORY_MB


def run_command(graph: str, source: Path, target: Path, *options: object) -> list[object]:
    budget = ["--memory", f"{MEMORY_MB}MB", "--scratch", target.parent, "--quiet"]
    return flowdip("run", graph_file(graph, target.parent), source, target, *budget, *options)


def run_race(race: Race, folder: Path, side: int, repeats: int) -> Result:
    source = mosaic(folder, (side // race.shrink,) * 2, color=race.color)
    ours, theirs = folder / "ours.tif", folder / "theirs.tif"
    warm_up(race.graph, folder, race.color)
    command = run_command(race.graph, source, ours)
    peer = [sys.executable, "-m", "benchmarks.peers", race.peer, source, theirs]
    # In turns, so that a slow spell of the machine falls on both.
    runs = [(measure(command, ours), measure(peer, theirs)) for _ in range(repeats)]
    a, b = (tifffile.imread(path)[_EDGE:-_EDGE, _EDGE:-_EDGE] for path in (ours, theirs))
    difference = np.mean([abs(x.astype("f4") - y).mean() for x, y in zip(a, b, strict=True)])
    ours.unlink()
    theirs.unlink()
    own, other = map(median, zip(*runs, strict=True))
    return Result(race, own, other, float(difference))


def warm_up(graph: str, folder: Path, color: bool) -> None:
    """Have the kernels compiled and cached."""
    measure(run_command(graph, mosaic(folder, (4096, 4096), color=color), folder / "ours.tif"))


def other_figures(folder: Path, side: int, repeats: int) -> Iterator[tuple[str, str]]:
    """How it scales with workers, takes to strips, and starts."""

    def compared(*trials: Callable[[], Measurement]) -> str:
        runs = [list(map(undisturbed, trials)) for _ in range(repeats)]
        first, second = (median(each).seconds for each in zip(*runs, strict=True))
        return f"{first:.2f} s / {second:.2f} s = {first / second:.2f}x"

    def trial(graph: str, source: Path, workers: int) -> Callable[[], Measurement]:
        target = folder / "ours.tif"
        return partial(measure, run_command(graph, source, target, "--workers", workers), target)

    for graph, color in (("butterworth", False), ("sharpen", True)):
        warm_up(graph, folder, color)
        tiled, striped = (
            mosaic(folder, (side, side), color=color, striped=s) for s in (False, True)
        )
        one, two = trial(graph, tiled, 1), trial(graph, tiled, 2)
        yield f"One worker / two, {graph}", compared(one, two)
        yield f"Striped input / tiled, {graph}", compared(trial(graph, striped, 2), two)
    yield "`flowdip --help`", str(median([measure(flowdip("--help")) for _ in range(repeats)]))
