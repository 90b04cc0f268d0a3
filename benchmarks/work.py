"""The graphs that are measured."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import flowdip as fd
import flowdip.nodes as n
from benchmarks.everyday_peers import SHARPEN
from benchmarks.peers import EDGE_LEVEL

Port = fd.Port[Any]


def lowpass(**shape: Any) -> Callable[[Port], Port]:
    return lambda image: (
        image >> n.FrequencyFilter(pad="double", border="constant", **shape) >> n.Cast()
    )


def two_filters(image: Port) -> Port:
    spectrum = image >> n.Pad(size="double", border="constant") >> n.Center() >> n.DFT()
    low, high = n.FilterH(cutoff=0.05), n.FilterH(band="highpass", cutoff=0.002)
    return spectrum * low(spectrum) * high(spectrum) >> n.IDFT() >> n.Center() >> n.Unpad()


def sharpen(image: Port) -> Port:
    lab = image >> n.ColorConvert(to="lab") >> n.UnsharpMask(sigma=2, channels=["L"])
    return lab >> n.ColorConvert(to="rgb") >> n.Cast()


def edges(image: Port) -> Port:
    smooth = image >> n.ColorConvert(to="gray") >> n.GaussianBlur(sigma=2)
    return smooth >> n.Gradient() >> n.Threshold(level=EDGE_LEVEL)


def sharpen_3x3(image: Port) -> Port:
    return image >> n.Convolve(kernel=SHARPEN, divisor=8) >> n.Cast()


def shrink(image: Port) -> Port:
    return sharpen_3x3(image >> n.Crop(margin=100) >> n.Resize(scale=0.9, method="linear"))


def fit(size: int) -> Callable[[Port], Port]:
    return lambda image: image >> n.Thumbnail(size=size)


GRAPHS: dict[str, Callable[[Port], Port]] = {
    "butterworth": lowpass(kind="butterworth", cutoff=0.05),
    "gaussian": lowpass(kind="gaussian", cutoff=0.02),
    "ideal": lowpass(kind="ideal", cutoff=0.02),
    "two_filters": two_filters,
    "sharpen": sharpen,
    "edges": edges,
    "shrink": shrink,
    "copy": lambda image: image,
    "sharpen_3x3": sharpen_3x3,
    **{f"fit_{size}": fit(size) for size in (1000, 1024, 1200)},
    "distance": lambda image: (image > 0) >> n.Distance(),
    "plain_canny": lambda image: image >> n.Canny(),
    "turn": lambda image: image >> n.Rotate(3) >> n.Cast(),
    "volume_blur": lambda image: image >> n.GaussianBlur(sigma=2, sigma_z=2) >> n.Cast(),
    "wide_blur": lambda image: image >> n.GaussianBlur(sigma=40) >> n.Cast(),
    "blur_and_otsu": lambda image: image >> n.GaussianBlur(sigma=2) >> n.Threshold(),
}


def graph_file(name: str, folder: Path) -> str:
    """What to give `flowdip run` for one of these, or for a shipped graph."""
    if name not in GRAPHS:
        return name
    graph, path = fd.Graph(), folder / f"{name}.json"
    graph.output("result", GRAPHS[name](graph.input("image")))
    graph.save(path)
    return str(path)
