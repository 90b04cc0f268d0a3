"""Memory and time as images grow, budgets, and resuming. It needs about 30 GB of free disk."""

import argparse
import filecmp
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile

import flowdip as fd
from benchmarks import samples
from benchmarks.measure import flowdip, measure, print_row
from benchmarks.mosaic import mosaic
from benchmarks.objects import objects
from benchmarks.speed import MEMORY_MB, run_command, warm_up
from benchmarks.startup import graph_arguments
from flowdip.graph.document import shipped_graphs

_DISK_BYTES = 30 * 2**30


def fourier(folder: Path) -> bool:
    """The exact filter up to a gigapixel, checked on windows against NumPy in float64.

    Each window is transformed with a margin in which the filter's kernel has died away.
    """
    print_row("side", "time, memory", "ns a pixel", "largest error / 255", is_header=True)
    target, per_pixel, errors = folder / "ours.tif", [], []
    for side in (8192, 32768):
        source = mosaic(folder, (side, side), color=False)
        result = measure(run_command("frequency_filter", source, target), target)
        corners = [(0, 0), (side - 512, side - 512), (side // 2 - 300, side // 3), (0, side - 512)]
        errors.append(max(_window_error(source, target, *corner) for corner in corners) / 255)
        per_pixel.append(result.seconds / side**2 * 1e9)
        print_row(side, result, f"{per_pixel[-1]:.1f}", f"{errors[-1]:.1e}")
    return max(errors) < 1e-5 and per_pixel[1] <= 2 * per_pixel[0] and result.megabytes < MEMORY_MB


def depth(folder: Path) -> bool:
    """A 3-D Gaussian of planes of 1024 x 1024, as the stack grows tenfold."""
    print_row("planes", "time, memory", is_header=True)
    target, results = folder / "ours.zarr", []
    for planes in (128, 128, 1280):  # The first run compiles.
        command = run_command("volume_blur", samples.volume(folder, 8192, planes), target)
        results.append((planes, measure(command, target)))
    for row in results[1:]:
        print_row(*row)
    return results[2][1].megabytes < 1.15 * results[1][1].megabytes


def _window_error(source: Path, target: Path, top: int, left: int) -> float:
    margin, side = 256, 512
    rows, columns = (slice(max(at - margin, 0), at + side + margin) for at in (top, left))
    around = tifffile.imread(source, selection=(rows, columns)).astype(float)
    frequencies = np.fft.fftfreq(2048)
    h = 1 / (1 + ((frequencies[:, None] ** 2 + frequencies**2) / 0.05**2) ** 2)
    expected = np.fft.ifft2(np.fft.fft2(around, h.shape) * h).real
    expected = expected[top - rows.start :, left - columns.start :][:side, :side]
    window = tifffile.imread(target, selection=np.s_[top : top + side, left : left + side])
    return float(abs(window - expected).max())


def growth(folder: Path) -> bool:
    """A chain of filters with Otsu's threshold, and Quantize, at many sizes and shapes."""
    shapes = [
        (5000, 5000),
        (15811, 15811),
        (50000, 50000),
        (250, 10**6),
        (10**6, 250),
        (1000, 500, 500),
    ]
    print_row("shape", "otsu_mask", "ns a pixel", "palette", "ns a pixel", is_header=True)
    target, peaks = folder / "ours.tif", []
    warm_up("palette", folder, color=True)
    for shape in shapes:
        source, cells = mosaic(folder, shape, color=True), []
        for graph in ("otsu_mask", "palette"):
            result = measure(run_command(graph, source, target), target)
            peaks.append(result.megabytes)
            cells += [str(result), f"{result.seconds / np.prod(shape) * 1e9:.1f}"]
        print_row(" x ".join(f"{length:,}" for length in shape), *cells)
        source.unlink()
    return max(peaks) < MEMORY_MB


def budgets(folder: Path) -> bool:
    """Measured / projected MB of every shipped graph, on 4096 x 4096 RGB."""
    settings = [(memory, workers) for memory in (512, 2048) for workers in (1, 2, 16)]
    print_row(
        "graph",
        *(f"{memory} MB, {workers} workers" for memory, workers in settings),
        is_header=True,
    )
    source, is_bounded = mosaic(folder, (4096, 4096), color=True), True
    for name in shipped_graphs():
        cells = []
        for memory, workers in settings:
            arguments = graph_arguments(name, source, folder / "ours.tif")
            arguments += ["--memory", f"{memory}MB", "--workers", workers, "--scratch", folder]
            plan = subprocess.check_output(
                list(map(str, flowdip("explain", *arguments))), text=True
            )
            peak = measure(flowdip("run", *arguments, "--quiet"), folder / "ours.tif").megabytes
            cells.append(f"{peak:.0f} / {re.findall(r'Projected memory: ([0-9,]+)', plan)[0]}")
            is_bounded &= peak < memory
        print_row(name, *cells)
    return is_bounded


def resume(folder: Path) -> bool:
    """Twenty runs, each killed at a random moment and resumed."""
    graph, path = fd.Graph.load("frequency_filter"), folder / "masked.json"
    smooth = graph.port("unpad")
    graph.output("masked", smooth * (smooth >> fd.registry()["Threshold"]()))
    graph.save(path)
    source, target = mosaic(folder, (8192, 8192), color=False), folder / "ours.tif"
    options = [
        "-o",
        f"masked={target}",
        "--memory",
        f"{MEMORY_MB}MB",
        "--scratch",
        folder,
        "--resume",
    ]
    command = list(map(str, flowdip("run", path, source, *options)))
    whole = min(measure(command, target).seconds for _ in range(2))
    unbroken, moments = target.rename(folder / "unbroken.tif"), random.Random(0)
    same: list[bool] = []
    print_row(
        "killed after", "resumed at", f"both runs / {whole:.1f} s", "same bytes", is_header=True
    )
    while len(same) < 20:
        target.unlink(missing_ok=True)
        started, process = time.perf_counter(), subprocess.Popen(command, stderr=subprocess.DEVNULL)
        time.sleep(moment := moments.uniform(0, whole))
        process.kill()
        if process.wait() == 0:
            continue
        report = subprocess.run(command, check=True, capture_output=True, text=True).stderr
        share, total = (
            re.findall(r"resuming at (\d+%)", report) or ["0%"],
            time.perf_counter() - started,
        )
        same.append(filecmp.cmp(target, unbroken, shallow=False))
        print_row(f"{moment:.2f} s", share[0], f"{total / whole:.2f}", same[-1])
    return all(same) and not list(folder.glob(".flowdip*"))


def main() -> None:
    parts: dict[str, Callable[[Path], bool]] = {
        f.__name__: f for f in (fourier, growth, objects, depth, budgets, resume)
    }
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(parts))
    if shutil.disk_usage(tempfile.gettempdir()).free < _DISK_BYTES:
        sys.exit(f"This needs {_DISK_BYTES >> 30} GB free in {tempfile.gettempdir()}; set TMPDIR.")
    failed = []
    for name in parser.parse_args().names or parts:
        print(f"\n{(parts[name].__doc__ or '').splitlines()[0]}\n")
        with tempfile.TemporaryDirectory() as folder:
            failed += [] if parts[name](Path(folder)) else [name]
    if failed:
        sys.exit(f"These fell short: {', '.join(failed)}")


if __name__ == "__main__":
    main()
