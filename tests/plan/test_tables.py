import numpy as np
import pytest

import flowdip as fd
from flowdip import nodes as n
from flowdip.plan import tables

from support import chain, noise


def diamond(image):
    return image * (image >> n.Log()) - 3


CHAINS = {
    "cast": (n.Linear(gain=1.7, offset=-20), n.Cast()),
    "tones": (n.Gamma(gamma=0.45), n.Log(), n.Clip(low=1), n.Exp(), n.Cast(dtype="uint16")),
    "after a reduce": (n.ContrastStretch(per_channel=True), n.Negative(), n.Cast()),
    "diamond": (diamond, n.Abs()),
    "to a mask": (n.Channel(name=0), n.Linear(gain=0.3), n.Threshold(method="mean"), n.Not()),
    "to colors": (n.Channel(name=1), n.Colormap(), n.Cast()),
    "with holes": (n.Assume(nodata=7), n.Linear(gain=0.5), n.Cast()),
    "very long": (n.Linear(gain=1.01),) * 40,
}


@pytest.fixture
def looked_up(monkeypatch):
    calls, look_up = [], tables.look_up
    monkeypatch.setattr(tables, "_PIXELS_PER_LEVEL", 0)
    monkeypatch.setattr(tables, "look_up", lambda *given: calls.append(look_up(*given)))
    return calls


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.uint16, np.int16])
@pytest.mark.parametrize("name", CHAINS)
def test_a_table_gives_the_bits_of_its_chain(name, dtype, looked_up):
    graph, inputs = chain(*CHAINS[name]), {"image": noise((150, 160, 3), dtype)}
    inputs["image"][3, 4] = 7
    plain = graph.compute(inputs, optimize=False)["result"]
    assert not looked_up
    np.testing.assert_array_equal(graph.compute(inputs)["result"], plain, strict=True)
    assert looked_up


def test_the_middle_of_a_chain_can_be_an_output_too(looked_up):
    graph, image = fd.Graph(), noise((40, 50))
    middle = graph.input("image") * 2 + 1
    graph.output("middle", middle)
    graph.output("end", middle * middle)
    results = graph.compute({"image": image})
    np.testing.assert_array_equal(results["middle"], 2.0 * image + 1)
    np.testing.assert_array_equal(results["end"], (2.0 * image + 1) ** 2)
    assert len(looked_up) == 2


def test_no_table_stands_for_what_depends_on_two_images_or_on_position(looked_up):
    graph, a, b = fd.Graph(), noise((40, 50)), noise((40, 50), seed=1)
    graph.output("sum", graph.input("a") * 2 + graph.input("b"))
    graph.output("centered", (graph.port("a") >> n.Center()) * 2)
    results = graph.compute({"a": a, "b": b})
    np.testing.assert_array_equal(results["sum"], 2.0 * a + b)
    np.testing.assert_array_equal(results["centered"], 2.0 * a * (-1) ** np.indices(a.shape).sum(0))
    assert not looked_up
