"""What is wrong with a node is told before a pixel is read, with the node's name."""

import json

import pytest

import flowdip as fd

from support import Spy, noise


def refusal(folder, op, settings, before):
    nodes = {
        "before": {"op": "ColorConvert", "in": "image", "with": {"to": before}},
        "culprit": {"op": op, "in": "before", "with": settings},
    }
    document = {
        "flowdip": 1,
        "inputs": {"image": {}},
        "nodes": nodes,
        "outputs": {"out": "culprit"},
    }
    (folder / "graph.json").write_text(json.dumps(document))
    source = Spy(noise((4, 4, 3)))
    with pytest.raises(fd.GraphError) as caught:
        fd.Graph.load(folder / "graph.json").compute({"image": source})
    assert not source.regions
    return str(caught.value)


@pytest.mark.parametrize(
    ("op", "settings", "space", "message"),
    [
        ("Curve", {"points": [[0, 0], [9, 1], [9, 2]]}, "rgb", "levels do not rise"),
        ("Curve", {"points": []}, "rgb", "fewer than two points"),
        ("Curve", {"points": [[[0, 0], [1, 1]]] * 2}, "rgb", "one for each of R, G, B"),
        ("Lookup", {"table": []}, "rgb", "fewer than two entries"),
        ("Lookup", {"table": [[0, 1], [0, 1, 2]]}, "rgb", "differ in length"),
        ("Lookup", {"table": [0, 1, 2]}, "rgb", "256"),
        ("ContrastStretch", {"low": 60, "high": 40}, "rgb", "not below high"),
        ("LevelSlice", {"low": 60, "high": 40}, "rgb", "swap them"),
        ("Gamma", {"gamma": 0}, "rgb", "greater than 0"),
        ("Gamma", {"gamma": 2}, "lab", "channels=['L']"),
        ("BitPlane", {"bit": 0}, "rgb", "a single channel"),
        ("BitPlane", {"bit": 0}, "gray", "put Cast before it"),
        ("Histogram", {"range": [1, 1]}, "rgb", "does not rise"),
        ("Histogram2D", {}, "gray", "a single channel"),
        ("Histogram2D", {"channels": ["R", "X"]}, "rgb", "'X'"),
        ("Statistics", {"percentiles": [101]}, "rgb", "less than or equal to 100"),
        ("Equalize", {}, "cmyk", "ColorConvert"),
        ("LocalEnhance", {"k1": 0.5}, "rgb", "above k2"),
        ("CLAHE", {"clip_limit": 2}, "rgb", "less than or equal to 1"),
        ("Correlate", {"kernel": []}, "rgb", "kernel is empty"),
        ("Median", {"size": 0}, "rgb", "greater than 0"),
        ("Rank", {"size": 3, "percentile": -1}, "rgb", "greater than or equal to 0"),
        ("GaussianBlur", {"sigma": -1}, "rgb", "greater than or equal to 0"),
        ("UnsharpMask", {"sigma": 1}, "hsv", "channels=['V']"),
        ("LocalStatistics", {"size": 3}, "hsi", "hue channel"),
        ("ZeroCrossing", {}, "rgb", "a single channel"),
    ],
)
def test_a_mistake_names_its_node_and_its_cause(tmp_path, op, settings, space, message):
    text = refusal(tmp_path, op, settings, space)
    assert "culprit" in text and message in text
