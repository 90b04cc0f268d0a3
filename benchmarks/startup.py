"""Each shipped graph on one photograph: the very first time, and once its kernels are cached."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import flowdip as fd
from benchmarks.measure import Measurement, flowdip, measure, median
from benchmarks.mosaic import photographs
from flowdip.graph.document import shipped_graphs


def graph_arguments(name: str, source: Path, target: Path) -> list[object]:
    """A shipped graph with `source` at each input; a template is a corner of it."""
    graph = fd.Graph.load(name)
    output = "labels" if "labels" in graph.outputs else graph.outputs[0]
    arguments: list[object] = [name, "-o", f"{output}={target}"]
    for each in graph.inputs:
        path = source
        if each == "template":
            path = target.with_name("template.png")
            Image.fromarray(photographs()[0][100:164, 100:164]).save(path)
        elif name == "max_projection":
            path, layer = target.with_name("layers.tif"), fd.open(source).values[..., 1]
            tifffile.imwrite(path, np.stack([layer] * 3), imagej=True, metadata={"axes": "ZYX"})
        arguments += ["-i", f"{each}={path}"]
    return arguments


def startup_times(folder: Path, repeats: int) -> Iterator[tuple[str, Measurement, Measurement]]:
    source = folder / "photograph.png"
    Image.fromarray(photographs()[0]).resize((768, 512)).save(source)
    for name in shipped_graphs():
        command = flowdip("run", *graph_arguments(name, source, folder / "ours.tif"), "--quiet")
        with tempfile.TemporaryDirectory(dir=folder) as cache:
            first, *later = (measure(command, FLOWDIP_CACHE_DIR=cache) for _ in range(1 + repeats))
        yield name, first, median(later)
