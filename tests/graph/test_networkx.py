import networkx as nx
import numpy as np
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip.graph.document import shipped_graphs
from flowdip.nodes import GaussianBlur

from support import ROOT, noise


@pytest.mark.parametrize("name", [*shipped_graphs(), ROOT / "tests/released/1/graph.json"], ids=str)
def test_there_and_back_saves_the_same_bytes(name, tmp_path):
    graph = fd.Graph.load(name)
    graph.save(tmp_path / "a.json")
    fd.Graph.from_networkx(graph.to_networkx()).save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


def test_a_dag_built_by_hand_runs():
    dag, image = nx.DiGraph(), noise((20, 30), np.float64)
    dag.add_node("detail", op="Subtract")
    dag.add_node(1, op=GaussianBlur(sigma=2))
    dag.add_edges_from([("image", 1), ("image", "detail"), (1, "detail")])
    result = fd.Graph.from_networkx(dag).compute(image)
    np.testing.assert_allclose(result, image - ndimage.gaussian_filter(image, 2), atol=1e-12)


def test_outputs_follow_their_nodes_to_new_names():
    graph, image = fd.Graph.load("otsu_mask"), noise((20, 30, 3))
    renamed = fd.Graph.from_networkx(nx.relabel_nodes(graph.to_networkx(), str.upper))
    np.testing.assert_equal(renamed.compute(image), graph.compute(image))


def test_a_wrong_dag_is_told_of():
    dag = nx.DiGraph([("image", "a"), ("a", "b"), ("b", "a")])
    nx.set_node_attributes(dag, {"a": "Add", "b": "Invert"}, "op")
    with pytest.raises(fd.GraphError, match=r"(?s)write 'Negative'.*cycle"):
        fd.Graph.from_networkx(dag)
