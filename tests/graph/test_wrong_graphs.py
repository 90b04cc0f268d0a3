"""A wrong graph is refused before a pixel is read, with every error, its node and its mend."""

# ruff: noqa: E501  (The table reads best with one fault a line.)

import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import DFT, IDFT, Channel, Crop, GaussianBlur, Threshold

from support import Spy, chain, flowdip, noise, write_graph

FAULTS = {
    "kind": ({"op": "IDFT", "in": "image"}, "port 'spectrum': got an image, needs a spectrum. Mend: put DFT before it"),
    "space": ({"op": "Threshold", "in": "image"}, "needs a single channel. Mend: put ColorConvert(to='gray')"),
    "op": ({"op": "GausianBlur", "in": "image"}, "no op 'GausianBlur'. Mend: write 'GaussianBlur'"),
    "port": ({"op": "DFT", "in": {"imag": "image"}}, "no port 'imag'. Mend: write 'image'"),
    "unwired": ({"op": "And", "in": {"a": "image"}}, "port 'b': nothing is wired to it"),
    "key": ({"op": "DFT", "in": "image", "width": {}}, "no key 'width'. Mend: write 'with'"),
    "name": ({"op": "DFT", "in": "image", "with": {"nrom": 1}}, "no parameter 'nrom'. Mend: write 'norm'"),
    "choice": ({"op": "DFT", "in": "image", "with": {"norm": "orto"}}, "Mend: write 'ortho'"),
    "range": ({"op": "GaussianBlur", "in": "image", "with": {"sigma": -2}}, "got -2, but it should be greater than or equal to 0"),
    "missing": ({"op": "GaussianBlur", "in": "image"}, "parameter 'sigma': it has no value"),
    "comma": ({"op": "Linear", "in": "image", "with": {"gain": "0,5"}}, "write a decimal point"),
    "pair": ({"op": "Threshold", "in": "image", "with": {"method": "fixed"}}, "there is no level. Mend: give a level"),
    "source": ({"op": "DFT", "in": "imgae"}, "no input or node 'imgae'. Mend: write 'image'"),
    "output": ({"op": "Abs", "in": "space.levle"}, "no output 'levle'. Mend: write 'level'"),
    "reference": ({"op": "Linear", "in": "image", "with": {"gain": {"param": "g"}}}, "the graph has no parameter 'g'"),
    "file": ({"op": "absent.json", "in": "image"}, "No such file"),
    "outside": ({"op": "Crop", "in": "image", "with": {"top": 2, "height": 7}}, "got 8 x 8 pixels"),
    "loop": ({"op": "Abs", "in": "loop"}, "cycle loop -> loop"),
}  # fmt: skip


@pytest.fixture
def image(tmp_path):
    np.save(tmp_path / "in.npy", noise((8, 8, 3)))
    return tmp_path / "in.npy"


@pytest.mark.parametrize("command", ["run", "check", "explain"])
def test_all_errors_are_listed_at_once(command, image, tmp_path):
    graph = write_graph(tmp_path / "g.json", {name: node for name, (node, _) in FAULTS.items()})
    result = flowdip(command, graph, image, *[tmp_path / "out.tif"] * (command == "run"))
    assert result.exit_code == 2
    lines = result.stderr.splitlines()
    for name, (_, expected) in FAULTS.items():
        assert any(f"node {name!r}" in line and expected in line for line in lines), name
    assert all("Mend: " in line for line in lines[1:])
    assert not (tmp_path / "out.tif").exists()


def test_no_pixel_is_read(tmp_path):
    spy, graph = Spy(noise((8, 8))), chain(GaussianBlur(sigma=1), DFT(), Threshold())
    with pytest.raises(fd.GraphError, match="got a spectrum, needs an image"):
        graph.run({"image": spy}, {"result": tmp_path / "out.tif"})
    with pytest.raises(fd.GraphError, match=r"needs an image for PNG.*SpectrumView"):
        chain(DFT()).run({"image": spy}, {"result": tmp_path / "out.png"})
    assert spy.regions == []


def test_without_inputs_only_what_is_wrong_for_any_input_is_reported():
    chain(Channel(name="nir"), Crop(top=5000), Threshold()).check()
    with pytest.raises(fd.GraphError, match="node 'idft', port 'spectrum'"):
        chain(Channel(name="R"), IDFT()).check()


def test_a_cycle_is_spelled_out(tmp_path):
    nodes = {"a": {"op": "Add", "in": {"a": "image", "b": "b"}}, "b": {"op": "Abs", "in": "a"}}
    with pytest.raises(fd.GraphError, match="cycle a -> b -> a"):
        fd.Graph.load(write_graph(tmp_path / "g.json", nodes))


def test_a_newer_format_says_so_and_nothing_else(tmp_path):
    result = flowdip("check", write_graph(tmp_path / "g.json", {"a": {"op": "New"}}, flowdip=2))
    assert result.exit_code == 2
    assert result.stderr.endswith(
        "format 2, and this flowdip reads up to 1. Mend: install a newer flowdip.\n"
    )


def test_a_repeated_key_is_an_error(tmp_path):
    path = write_graph(
        tmp_path / "g.json", {"a": {"op": "Abs", "in": "image"}, "b": {"op": "Abs", "in": "image"}}
    )
    path.write_text(path.read_text().replace('"b"', '"a"'))
    with pytest.raises(fd.GraphError, match="the key 'a' appears twice"):
        fd.Graph.load(path)


def test_an_error_in_a_subgraph_names_the_path_to_it(tmp_path):
    write_graph(tmp_path / "inner.json", {"back": {"op": "IDFT", "in": "image"}})
    with pytest.raises(fd.GraphError, match="node 'part/back', port 'spectrum'"):
        fd.Graph.load(
            write_graph(tmp_path / "g.json", {"part": {"op": "inner.json", "in": "image"}})
        )


def test_inputs_parameters_and_outputs_are_checked(tmp_path):
    nodes = {"a": {"op": "Linear", "in": "image", "with": {"gain": {"param": "gain"}}}}
    path = write_graph(
        tmp_path / "g.json", nodes, inputs={"image": {"space": "rgb"}}, params={"gain": {}}
    )
    with pytest.raises(fd.GraphError) as raised:
        fd.Graph.load(path).run(
            {"image": noise((4, 4))}, {"reslt": tmp_path / "o.tif"}, {"gian": 2}
        )
    assert sorted(problem.what for problem in raised.value.problems) == [
        "got an image in gray, needs rgb",
        "it has no value and no default",
        "there is no output 'reslt'",
        "there is no parameter 'gian'",
    ]
