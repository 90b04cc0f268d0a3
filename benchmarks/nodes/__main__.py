"""python -m benchmarks.nodes [--side N] [PART OF A NAME ...]"""

import argparse
import functools
import importlib
import pkgutil
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from skimage import data
from threadpoolctl import threadpool_limits

import flowdip as fd
from benchmarks import nodes
from flowdip import toolkit


@functools.cache
def photograph(side: int, dtype: str, color: bool) -> fd.Array:
    """A photograph repeated to this size, with a little noise so that all levels occur."""
    tile = data.astronaut() if color else data.camera()
    repeats = (-(-side // len(tile)),) * 2 + (1,) * color
    pixels = np.tile(tile, repeats)[:side, :side]
    noisy = (pixels + np.random.default_rng(0).random(pixels.shape, np.float32)) / 256
    return toolkit.convert(noisy, np.dtype(dtype), toolkit.white_of(dtype))


def best_time(work: Callable[[], Any]) -> float:
    """Processor time, the best of three runs or of as many as fit in two seconds."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 2:
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def measure(case: nodes.Case, side: int) -> tuple[float, float]:
    graph = fd.Graph()
    graph.output("result", case.ours(graph.input("image")))
    image = photograph(side, case.dtype, case.color)
    graph.compute({"image": image[:512, :512].copy()})  # Loads and compiles the kernels.
    with threadpool_limits(1):
        ours = best_time(lambda: graph.compute({"image": image}, workers=1))
        return ours, best_time(lambda: case.peer(image))


def main() -> None:
    parser = argparse.ArgumentParser(description=nodes.__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--side", type=int, default=4096)
    arguments = parser.parse_args()
    print("| node | input | flowdip | peer | speed |\n|---|---|---:|---:|---:|")
    for module in pkgutil.iter_modules(nodes.__path__):
        for case in getattr(
            importlib.import_module(f"{nodes.__name__}.{module.name}"), "CASES", ()
        ):
            if any(part in f"{module.name} {case.name}" for part in arguments.names or [""]):
                ours, peer = measure(case, arguments.side)
                given = f"{case.dtype} {'RGB' if case.color else 'gray'}"
                row = f"{case.name} | {given} | {ours:.3f} s | {peer:.3f} s | {peer / ours:.2f}x"
                print(f"| {row} |", flush=True)


if __name__ == "__main__":
    main()
