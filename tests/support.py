"""What many tests share."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import flowdip as fd
from flowdip.cli import commands
from flowdip.graph.endpoints import Source
from flowdip.io.reader import Reader

ROOT = Path(__file__).parents[1]
BORDERS = ["reflect", "mirror", "nearest", "wrap", "constant"]
FEEDS = {
    name: feeds
    for path in sorted((ROOT / "tests/feeds").glob("*.py"))
    for name, feeds in runpy.run_path(path)["FEEDS"].items()
}
"""How to make the input of each node that takes no plain image."""


def noise(shape, dtype=np.uint8, seed=0):
    """Uniform noise over the dtype's range, which is 0 to 1 for floats."""
    random = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return random.random(shape).astype(dtype)
    return random.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def chain(*steps):
    """A graph from `image` to `result` through nodes, or functions from port to port."""
    graph = fd.Graph()
    port = graph.input("image")
    for step in steps:
        port = port >> step
    graph.output("result", port)
    return graph


def apply(image, *steps, **options):
    return chain(*steps).compute({"image": image}, **options)["result"]


def evaluate(node, options=None, **images):
    """All outputs of one node, given an array for each port."""
    graph = fd.Graph()
    first = node(**{name: graph.input(name) for name in images})
    for name in node.ports().outputs:
        graph.output(name, first[name])
    return graph.compute(images, **(options or {}))


def names_in(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def public_file(relative):
    """A path in the public test data. Without that data, the test is skipped."""
    folder = os.environ.get("FLOWDIP_TESTDATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FLOWDIP_TESTDATA does not name the folder of public test files")
    return Path(folder, relative)


class Spy(Reader):
    """A source that notes each region read from it, and can fail at the n-th."""

    def __init__(self, pixels, fail_at=None):
        self.pixels = pixels.reshape(*pixels.shape[:2], -1)
        self.regions, self.fail_at = [], fail_at
        image = fd.Image.plain(pixels.shape[:2], self.pixels.shape[2], pixels.dtype)
        super().__init__("the spy", Source(image))

    def load(self, plane, region):
        self.regions.append(region)
        if len(self.regions) == self.fail_at:
            raise OSError("the disk failed")
        return self.pixels[region.slices]


def flowdip(*arguments):
    """Run the command in this process. The result has exit_code, stdout and stderr."""
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def start_flowdip(*arguments, **options):
    """Start the command as a process of its own."""
    command = [sys.executable, "-m", "flowdip", *map(str, arguments)]
    return subprocess.Popen(command, text=True, **{"stderr": subprocess.PIPE} | options)


def write_graph(path, nodes, **sections):
    """A graph file from `image` to the last of these nodes."""
    outputs = {"result": list(nodes)[-1]} if nodes else {}
    document = {"flowdip": 1, "inputs": {"image": {}}, "nodes": nodes, "outputs": outputs}
    path.write_text(json.dumps(document | sections))
    return path
