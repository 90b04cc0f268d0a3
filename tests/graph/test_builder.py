import json

import networkx as nx
import numpy as np
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip.graph.document import shipped_graphs
from flowdip.nodes import Add, GaussianBlur, Linear, Multiply, Threshold

from support import noise, write_graph


@pytest.fixture
def graph():
    graph = fd.Graph("Keeps what is bright. <Größe>")
    image = graph.input("image", space="gray")
    smooth = graph.add("smooth", image >> GaussianBlur(sigma=graph.param("sigma", 2, "Pixels.")))
    mask = smooth >> Threshold(level=128)
    graph.output("result", Multiply()(a=image, b=mask))
    graph.output("level", mask["level"])
    return graph


def test_a_saved_graph_has_one_node_a_line(graph, tmp_path):
    graph.save(tmp_path / "graph.json")
    assert (tmp_path / "graph.json").read_text(encoding="utf-8").splitlines() == [
        "{",
        '  "flowdip": 1,',
        '  "description": "Keeps what is bright. <Größe>",',
        '  "params": {',
        '    "sigma": {"default": 2, "description": "Pixels."}',
        "  },",
        '  "inputs": {',
        '    "image": {"space": "gray"}',
        "  },",
        '  "nodes": {',
        '    "smooth": {"op": "GaussianBlur", "in": "image", "with": {"sigma": {"param": "sigma"}}},',  # noqa: E501
        '    "threshold": {"op": "Threshold", "in": "smooth", "with": {"method": "fixed", "level": 128.0}},',  # noqa: E501
        '    "multiply": {"op": "Multiply", "in": {"a": "image", "b": "threshold"}}',
        "  },",
        '  "outputs": {',
        '    "result": "multiply",',
        '    "level": "threshold.level"',
        "  }",
        "}",
    ]


def test_parameters_reach_their_nodes_after_loading(graph, tmp_path):
    graph.save(tmp_path / "graph.json")
    image = noise((20, 30))
    results = fd.Graph.load(tmp_path / "graph.json").compute({"image": image}, {"sigma": 0.7})
    expected = image * (ndimage.gaussian_filter(image.astype(float), 0.7) > 128)
    np.testing.assert_equal(results, {"result": expected, "level": 128})


def test_it_tells_its_names(graph):
    assert (graph.inputs, graph.params, graph.outputs) == (
        ["image"],
        {"sigma": 2},
        ["result", "level"],
    )


def test_networkx_view_has_ports_and_types(graph):
    dag = graph.to_networkx({"image": noise((4, 5))})
    assert list(nx.topological_sort(dag)) == ["image", "smooth", "threshold", "multiply"]
    assert dag.nodes["threshold"]["op"] == "Threshold"
    edge = dag.edges["threshold", "multiply", "b"]
    assert (edge["output"], edge["kinds"], str(edge["type"])) == (
        "mask",
        (fd.Mask,),
        "a mask, 4 x 5, bool",
    )


def test_operators_stand_for_arithmetic_nodes():
    graph, pixels = fd.Graph(), noise((3, 4)).astype(float)
    image = graph.input("image")
    graph.output("result", (1 - image) / 4 + np.float32(2) * image * image)
    np.testing.assert_allclose(
        graph.compute({"image": pixels})["result"], (1 - pixels) / 4 + 2 * pixels**2
    )


def test_a_loaded_graph_can_be_extended():
    graph = fd.Graph.load("frequency_filter")
    graph.output("brighter", graph.port("unpad") + 10)
    results = graph.compute({"image": noise((6, 7))})
    np.testing.assert_array_equal(results["brighter"], results["result"] + 10)


def test_mistakes_in_python_are_reported_where_they_are_made(graph):
    with pytest.raises(fd.GraphError, match="GaussianBlur, parameter 'sigma': got -1"):
        GaussianBlur(sigma=-1)
    with pytest.raises(fd.GraphError, match="no port 'c'"):
        Add()(a=graph.port("image"), c=graph.port("image"))
    with pytest.raises(fd.GraphError, match=r"got ndarray\. Mend: give it a Port"):
        Add()(graph.port("image"), noise((2, 2)))
    with pytest.raises(fd.UsageError, match="another graph"):
        fd.Graph().output("result", graph.port("image") >> Linear())
    with pytest.raises(fd.UsageError, match="'smooth' already"):
        graph.input("smooth")


def test_a_file_is_an_op_with_ports_and_parameters(graph, tmp_path):
    (tmp_path / "parts").mkdir()
    graph.save(tmp_path / "parts/bright.json")
    nodes = {
        "inner": {"op": "parts/bright.json", "in": "image", "with": {"sigma": {"param": "s"}}},
        "sum": {"op": "Add", "in": {"a": "inner", "b": "inner.level"}},
    }
    outer = fd.Graph.load(write_graph(tmp_path / "outer.json", nodes, params={"s": {"default": 1}}))
    inputs = {"image": noise((9, 8))}
    expected = graph.compute(inputs, {"sigma": 1})["result"] + 128
    np.testing.assert_array_equal(outer.compute(inputs)["result"], expected)
    outer.save(tmp_path / "parts/moved.json")
    assert (
        json.loads((tmp_path / "parts/moved.json").read_text())["nodes"]["inner"]["op"]
        == "bright.json"
    )


@pytest.mark.parametrize("name", shipped_graphs())
def test_shipped_graphs_are_as_save_writes_them(name, tmp_path):
    fd.Graph.load(name).save(tmp_path / "copy.json")
    assert (tmp_path / "copy.json").read_bytes() == shipped_graphs()[name].read_bytes()
