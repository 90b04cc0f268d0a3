"""What a release offered and stored goes on working. Its folder here is never changed.

To record the names of a new release: python tests/released/test_promises.py > FOLDER/names.txt
"""

import inspect
from pathlib import Path

import numpy as np
import pytest
from skimage import color

import flowdip as fd
from flowdip import editing, testing, toolkit
from flowdip import nodes as n
from flowdip.cli import commands
from flowdip.engine.options import Options
from flowdip.graph.document import shipped_graphs

HERE = Path(__file__).parent
PICTURE = (np.arange(6 * 7 * 3).reshape(6, 7, 3) * 37 % 256).astype(np.uint8)
"""What the stored images were made from."""


def names():
    for module in (fd, toolkit, testing, editing):
        for name in module.__all__:
            member = getattr(module, name)
            yield from with_arguments(f"{module.__name__}.{name}", member)
            is_ours = inspect.isclass(member) and member.__module__.startswith("flowdip.")
            for attribute in [*vars(member), *inspect.get_annotations(member)] if is_ours else ():
                if not attribute.startswith(("_", "model_")):
                    yield from with_arguments(f"{name}.{attribute}", getattr(member, attribute, 0))
    yield from (f"option {name}" for name in Options.__annotations__)
    for name, node in fd.registry().items():
        yield from (f"node {name} in {port}" for port in node.ports().inputs)
        yield from (f"node {name} out {port}" for port in node.ports().outputs)
        for key, field in node.model_json_schema()["properties"].items():
            yield f"node {name} with {key} default {field.get('default', '...')}"
            yield from (f"node {name} with {key} {choice}" for choice in field.get("enum", ()))
    for name, command in commands.commands.items():
        yield f"command {name}"
        for each in command.params:
            yield from (f"command {name} {flag}" for flag in (*each.opts, *each.secondary_opts))
    for name in shipped_graphs():
        graph = fd.Graph.load(name)
        for kind in ("inputs", "outputs", "params"):
            yield from (f"graph {name} {kind} {each}" for each in getattr(graph, kind))


def with_arguments(name, member):
    yield name
    if inspect.isfunction(member):
        yield from (
            f"{name}({each})" for each in inspect.signature(member).parameters if each != "self"
        )


def through(path, *steps):
    graph = fd.Graph()
    port = graph.input("image")
    for step in steps:
        port >>= step
    graph.output("result", port)
    return graph.compute({"image": path})["result"]


@pytest.mark.parametrize("record", sorted(HERE.glob("*/names.txt")), ids=lambda p: p.parent.name)
def test_every_released_name_is_still_there(record):
    assert set(record.read_text().splitlines()) - set(names()) == set()


def test_a_graph_file_of_format_1_means_the_same():
    results = fd.Graph.load(HERE / "1/graph.json").compute({"image": PICTURE}, {"gain": 3})
    np.testing.assert_array_equal(results["result"], 3.0 * PICTURE[1:-1, 1:-1, 1] + 1)
    assert results["level"] == pytest.approx(PICTURE[1:-1, 1:-1, 1].mean())


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr", "ome.zarr"])
def test_outputs_of_format_1_open_with_their_types(suffix):
    lab = fd.open(HERE / f"1/lab.{suffix}")
    np.testing.assert_allclose(lab, color.rgb2lab(PICTURE), atol=0.02)
    assert lab.attrs["pixel_size"] == pytest.approx([0.25, 0.5])
    back = through(HERE / f"1/lab.{suffix}", n.ColorConvert(to="rgb"))
    np.testing.assert_allclose(back, PICTURE, atol=0.01)
    back = through(HERE / f"1/spectrum.{suffix}", n.IDFT(), n.Center(), n.Unpad())
    np.testing.assert_allclose(back, PICTURE, atol=0.001)


def test_an_indexed_tiff_of_format_1_opens_with_its_palette():
    np.testing.assert_array_equal(fd.open(HERE / "1/indexed.tif"), PICTURE)


if __name__ == "__main__":
    print(*sorted(set(names())), sep="\n")
