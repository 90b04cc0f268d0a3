import numpy as np
import pytest

import flowdip as fd
from flowdip.cli import added
from flowdip.editing import Draft, catalog

from support import flowdip, noise

INPUTS = {"image": noise((8, 9, 3))}


def draft_of(tmp_path, **nodes):
    return Draft({"flowdip": 1, "inputs": {"image": {}}, "nodes": nodes}, tmp_path / "a.json")


@pytest.mark.parametrize(
    ("op", "port", "insertions"),
    [
        ("IDFT", "spectrum", [[("DFT", {})]]),
        ("Threshold", "image", [[("ColorConvert", {"to": "gray"})], [("Channel", {})]]),
        ("Measure", "labels", [[("Threshold", {}), ("Label", {})]]),
    ],
)
def test_a_finding_names_its_port_and_what_to_insert(op, port, insertions, tmp_path):
    name = "it's, port 'x'"
    findings, _ = draft_of(tmp_path, **{name: {"op": op, "in": "image"}}).inspect(INPUTS)
    [found] = [each for each in findings if each.node]
    assert (found.node, found.port) == (name, port)
    assert [[(each["op"], each["with"]) for each in way] for way in found.insertions] == insertions


def test_the_right_part_of_a_wrong_graph_has_types_and_runs(tmp_path):
    draft = draft_of(tmp_path, right={"op": "Negative", "in": "image"}, wrong={"op": "Nothing"})
    assert draft.inspect(INPUTS).types["right"].size == (8, 9)
    graph = draft.graph("right")
    graph.output("result", graph.port("right"))
    np.testing.assert_array_equal(graph.compute(INPUTS)["result"], 255 - INPUTS["image"])
    with pytest.raises(fd.GraphError, match="there is no op 'Nothing'"):
        draft.save()


def test_the_catalog_has_every_node_with_its_own_parameters_first():
    nodes = {each["name"]: each for each in catalog()}
    assert nodes.keys() == fd.registry().keys()
    assert nodes["GaussianBlur"]["parameters"][0]["name"] == "sigma"


def test_without_the_editor_its_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(added, "added_commands", lambda: {"edit": None})
    result = flowdip("edit", "a.json", "--no-browser")
    assert (result.exit_code, "pip install ./editor" in result.stderr) == (2, True)
