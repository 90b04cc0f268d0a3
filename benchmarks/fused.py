"""One thread on an image in memory, beside one loop that Halide has fused and vectorized."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

import flowdip as fd
import flowdip.nodes as n
from benchmarks.mosaic import mosaic
from benchmarks.peers import EDGE_LEVEL

_SIGMA, _RADIUS, _LANES = 2, 8, 64


def halide_edges(pixels: fd.Array) -> Callable[[], fd.Array]:
    """Strips of columns, in which a few rows of each stage slide down."""
    import halide as hl

    x, y, strip, inner = (hl.Var(name) for name in ("x", "y", "strip", "inner"))
    weights = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / _SIGMA) ** 2)
    weights = (weights / weights.sum())[_RADIUS:]

    def blurred(at: Callable[[int], Any]) -> Any:
        pairs = (hl.f32(weights[i]) * (at(-i) + at(i)) for i in range(1, _RADIUS + 1))
        return sum(pairs, hl.f32(weights[0]) * at(0))

    image = hl.BoundaryConditions.mirror_image(hl.Buffer(pixels))
    values, down, s, mask = (hl.Func(name) for name in ("values", "down", "smooth", "mask"))
    values[x, y] = hl.f32(image[x, y])
    down[x, y] = blurred(lambda i: values[x, y + i])
    s[x, y] = blurred(lambda i: down[x + i, y])
    dx = sum((2 - abs(i)) * (s[x + 1, y + i] - s[x - 1, y + i]) for i in (-1, 0, 1))
    dy = sum((2 - abs(i)) * (s[x + i, y + 1] - s[x + i, y - 1]) for i in (-1, 0, 1))
    mask[x, y] = hl.u8(hl.sqrt(dx * dx + dy * dy) > EDGE_LEVEL)
    mask.split(x, strip, inner, 2048).reorder(inner, y, strip).vectorize(inner, _LANES)
    for stage in (values, s):
        stage.store_at(mask, strip).compute_at(mask, y).vectorize(x, _LANES)
    down.compute_at(s, y).vectorize(x, _LANES)
    mask.compile_jit()

    def run() -> fd.Array:
        result = np.empty(pixels.shape, np.uint8)
        mask.realize(hl.Buffer(result))
        return result.view(bool)

    return run


def fused_row(folder: Path, side: int, repeats: int) -> tuple[str, ...]:
    pixels, graph = tifffile.imread(mosaic(folder, (side // 2,) * 2, color=False)), fd.Graph()
    slope = graph.input("image") >> n.GaussianBlur(sigma=_SIGMA) >> n.Gradient()
    graph.output("mask", slope >> n.Threshold(level=EDGE_LEVEL))
    sides = lambda: graph.compute({"image": pixels}, workers=1)["mask"], halide_edges(pixels)
    difference = 255 * np.mean(sides[0]() != sides[1]())
    runs = [[_seconds(each) for each in sides] for _ in range(3 * repeats)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    figures = f"{1000 * ours:.0f} ms", f"{1000 * theirs:.0f} ms", f"{theirs / ours:.2f}x"
    return (
        "Gaussian, Sobel, threshold; one thread, in memory",
        "Halide",
        *figures,
        f"{difference:.2g}",
    )


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def small_compute() -> str:
    """A blur, a gradient and Otsu's threshold on 64 x 64, once the plan is known."""
    pixels = np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8)
    steps = n.GaussianBlur(sigma=2) >> n.Gradient() >> n.Threshold()
    graph = fd.Graph()
    graph.output("mask", graph.input("image") >> steps)
    seconds = statistics.median(_seconds(lambda: graph.compute(pixels)) for _ in range(200))
    return f"{1000 * seconds:.1f} ms"
