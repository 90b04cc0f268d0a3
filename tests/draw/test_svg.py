import base64
import io
import itertools
from xml.etree import ElementTree

import numpy as np
from PIL import Image

import flowdip as fd
from flowdip.nodes import Histogram, Linear

from support import chain, flowdip, noise, write_graph

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def boxes(root):
    for group in root.iter(f"{SVG}g"):
        left, top = map(float, group.get("transform")[len("translate(") : -1].split())
        size = group.find(f"{SVG}rect").attrib
        yield fd.Region(
            round(top), round(left), round(float(size["height"])), round(float(size["width"]))
        )


def test_a_notebook_gets_nodes_parameters_and_types_that_do_not_overlap():
    svg = fd.Graph.load("frequency_filter")._repr_svg_()
    assert {"Pad", "FilterH", "cutoff: 0.05", "a spectrum", "a transfer function", "b"} <= set(
        texts(svg)
    )
    regions = list(boxes(ElementTree.fromstring(svg)))
    assert len(regions) == 10
    assert not any(a.overlap(b).area for a, b in itertools.combinations(regions, 2))


def test_the_name_of_a_port_lies_clear_of_the_boxes_and_needs_no_font(capfd):
    root = ElementTree.fromstring(fd.Graph.load("sobel_edges").draw())
    label = next(each for each in root.findall(f"{SVG}text") if each.text == "magnitude")
    x, y = (round(float(label.get(axis))) for axis in "xy")
    assert not any(box.overlap(fd.Region(y - 8, x - 25, 9, 50)).area for box in boxes(root))
    assert capfd.readouterr().err == ""


def test_thumbnails_show_what_each_node_gives():
    image = noise((384, 384, 3))
    svg = chain(Linear(gain=-1, offset=255), Histogram()).draw({"image": image}, tile=50)
    addresses = [each.get("href") for each in ElementTree.fromstring(svg).iter(f"{SVG}image")]
    first, second = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(a.partition(",")[2])))) for a in addresses
    )
    means = image.reshape(192, 2, 192, 2, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(first, means, atol=0.51)
    np.testing.assert_allclose(second, 255 - means, atol=0.51)
    assert "384 x 384" in texts(svg)


def test_a_subgraph_is_a_frame_around_its_nodes(tmp_path):
    fd.Graph.load("frequency_filter").save(tmp_path / "filter.json")
    nodes = {
        "low": {"op": "filter.json", "in": "image", "with": {"cutoff": 0.25}},
        "abs": {"op": "Abs", "in": "low"},
    }
    np.save(tmp_path / "in.npy", noise((2, 9, 12)))
    result = flowdip(
        "draw", write_graph(tmp_path / "g.json", nodes), tmp_path / "g.svg", tmp_path / "in.npy"
    )
    assert (result.exit_code, result.output) == (0, "")
    svg = (tmp_path / "g.svg").read_text(encoding="utf-8")
    assert {"low: filter.json", "cutoff: 0.25"} <= set(texts(svg))
    root = ElementTree.fromstring(svg)
    (frame,) = (each for each in root.iter(f"{SVG}rect") if each.get("stroke-dasharray"))
    around = fd.Region(*(round(float(frame.get(key))) for key in ("y", "x", "height", "width")))
    assert sum(around.contains(box) for box in boxes(root)) == 8


def test_a_users_text_stays_text(tmp_path):
    name, description = '<b x"y">&\\N', "</text><script>alert(1)</script>\0"
    nodes = {name: {"op": "Abs", "in": "image", "description": description}}
    svg = fd.Graph.load(write_graph(tmp_path / "g.json", nodes, description=description)).draw()
    assert {name, description.replace("\0", "\ufffd")} <= set(texts(svg))
    tags = {each.tag.removeprefix(SVG) for each in ElementTree.fromstring(svg).iter()}
    assert tags == {"svg", "g", "title", "rect", "text", "path", "polygon"}
