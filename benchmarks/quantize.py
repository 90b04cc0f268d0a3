"""The default quantizer against libimagequant, without dither: `python -m benchmarks.quantize`.

Both work on pixels in memory with one thread, and both choose a palette and map the image to it.
flowdip's time includes planning the graph and looking the colors up. Times are the best of three.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path

import imagequant
import numpy as np
import PIL.Image
import skimage.data

import flowdip as fd

_BUNDLED = (
    "astronaut.png",
    "chelsea.png",
    "coffee.png",
    "hubble_deep_field.jpg",
    "ihc.png",
    "motorcycle_left.png",
    "retina.jpg",
    "rocket.jpg",
)
_COLUMNS = ("flowdip, dB", "libimagequant, dB", "flowdip, ms", "libimagequant, ms")


def photographs() -> dict[str, list[Path]]:
    sets = {"scikit-image": [Path(skimage.data.__file__).with_name(name) for name in _BUNDLED]}
    folder = os.environ.get("FLOWDIP_TESTDATA")
    if folder and (kodak := sorted(Path(folder, "photos").glob("*.png"))):
        return {"Kodak": kodak} | sets
    print("FLOWDIP_TESTDATA names no folder with photos, so the Kodak set is left out.\n")
    return sets


def timed(work: Callable[[], fd.Array], clock: Callable[[], float]) -> tuple[fd.Array, float]:
    times = []
    for _ in range(3):
        start = clock()
        result = work()
        times.append(clock() - start)
    return result, 1000 * min(times)


def psnr(result: fd.Array, original: fd.Array) -> float:
    return float(10 * np.log10(255**2 / np.square(result - original.astype(float)).mean()))


def measure(path: Path, colors: int, clock: Callable[[], float]) -> list[float]:
    """The figures of one row, in the order of the columns."""
    picture = PIL.Image.open(path).convert("RGB")
    pixels, rgba = np.asarray(picture), picture.convert("RGBA").tobytes()
    graph = fd.Graph()
    graph.output("result", graph.input("image") >> fd.registry()["Quantize"](colors=colors))
    palette: list[int] = []

    def peer() -> fd.Array:
        indices, palette[:] = imagequant.quantize_raw_rgba_bytes(rgba, *picture.size, 0, colors)
        return np.frombuffer(indices, np.uint8)

    ours, our_time = timed(lambda: graph.compute({"image": pixels}, workers=1)["result"], clock)
    indices, their_time = timed(peer, clock)
    theirs = np.reshape(palette, (-1, 4))[indices, :3].reshape(pixels.shape)
    return [psnr(ours, pixels), psnr(theirs, pixels), our_time, their_time]


def print_row(name: str, colors: int, figures: list[float]) -> None:
    print("| {} | {} | {:.2f} | {:.2f} | {:.0f} | {:.0f} |".format(name, colors, *figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--colors", type=int, nargs="+", default=[256, 64, 16])
    parser.add_argument("--each", action="store_true", help="also print each photograph's row")
    parser.add_argument("--cpu", action="store_true", help="take processor time, on a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    sets = photographs()
    print(f"| photographs | colors | {' | '.join(_COLUMNS)} |\n|---|{'--:|' * 5}")
    for name, paths in sets.items():
        for colors in options.colors:
            rows = [measure(path, colors, clock) for path in paths]
            for path, row in zip(paths, rows, strict=True) if options.each else ():
                print_row(path.stem, colors, row)
            print_row(f"{name}, mean of {len(paths)}", colors, np.mean(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
