"""What the planner makes of graphs on images far too large to run here."""

import math

import pytest

import flowdip as fd
from flowdip import nodes as n
from flowdip.engine.options import Settings
from flowdip.engine.run import plan_files
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.tasks import TaskGraph
from flowdip.graph.endpoints import Source
from flowdip.io.reader import Reader

from support import chain

SIDE = 16384
HALF_SPECTRUM_ROWS = SIDE * (SIDE + 16) * 8


class Unread(Reader):
    def load(self, plane, region):
        raise AssertionError("planning reads no pixel")


def planned(graph, size=(SIDE, SIDE), params=None, **options):
    inputs = {"image": Unread("header", Source(fd.Image.plain(size)))}
    outputs = {name: f"{name}.npy" for name in graph.model.outputs}
    settings = Settings(**{"memory": "512MB", "workers": 2} | options)
    return plan_files(graph.model, inputs, outputs, params or {}, settings, Scheduler()).plan


def flows(plan):
    return [pass_.flow for pass_ in plan.passes]


def ops(pass_):
    return [type(step.node.wrapped()).__name__ for step in pass_.steps]


def test_the_textbook_filter_is_three_passes_over_half_an_unpadded_spectrum():
    plan = planned(fd.Graph.load("frequency_filter"))
    assert flows(plan) == ["x", "y", "x"]
    assert not {"Center", "Unfold"} & {op for pass_ in plan.passes for op in ops(pass_)}
    assert plan.store_bytes <= 2 * HALF_SPECTRUM_ROWS
    assert plan.peak_bytes <= 512 * 2**20


def test_without_rewrites_it_is_still_three_passes():
    plan = planned(fd.Graph.load("frequency_filter"), optimize=False)
    assert flows(plan) == ["x", "y", "x"]
    assert "Center" in ops(plan.passes[0])


def test_a_variation_with_two_filters_and_a_picture_shares_its_passes():
    graph = fd.Graph()
    spectrum = graph.input("image") >> n.Pad() >> n.Center() >> n.DFT()
    low, high = n.FilterH(cutoff=0.1), n.FilterH(band="highpass", cutoff=0.01)
    graph.output(
        "result", spectrum * low(spectrum) * high(spectrum) >> n.IDFT() >> n.Center() >> n.Unpad()
    )
    plan = planned(graph)
    assert flows(plan) == ["x", "y", "x"]
    assert ops(plan.passes[1]).count("Multiply") == 2
    assert plan.store_bytes <= 2 * HALF_SPECTRUM_ROWS
    graph.output("picture", spectrum >> n.SpectrumView())
    assert sum("Read" in ops(pass_) for pass_ in planned(graph).passes) == 1


@pytest.mark.parametrize(("kind", "share"), [("ideal", 0.05), ("gaussian", 0.25)])
def test_columns_where_h_is_zero_are_neither_transformed_nor_stored(kind, share):
    plan = planned(fd.Graph.load("frequency_filter"), params={"kind": kind, "cutoff": 0.02})
    assert plan.passes[1].extent.width < share * SIDE


def test_local_nodes_fuse_and_equal_work_is_done_once():
    graph = fd.Graph()
    image = graph.input("image")
    graph.output("detail", image - (image >> n.GaussianBlur(sigma=2)))
    graph.output("smooth", image >> n.GaussianBlur(sigma=2) >> n.Cast())
    (pass_,) = planned(graph).passes
    assert ops(pass_) == ["Read", "GaussianBlur", "Subtract", "Convert"]


def test_after_a_reduce_the_source_is_read_again():
    plan = planned(chain(n.Threshold()))
    assert ["Read" in ops(pass_) for pass_ in plan.passes] == [True, True]
    assert plan.store_bytes == 0


def test_a_region_stores_only_the_rows_it_needs():
    plan = planned(fd.Graph.load("frequency_filter"), region=(1000, 1000, 100, 100))
    assert plan.passes[2].extent.size == (100, 100)
    assert sum(len(ops(pass_)) > 0 for pass_ in plan.passes) == 3
    assert plan.store_bytes < 1.01 * HALF_SPECTRUM_ROWS


def test_workers_are_dropped_before_the_budget_is():
    plan = planned(fd.Graph.load("frequency_filter"), workers=64)
    assert all(1 < pass_.layout.workers < 64 for pass_ in plan.passes)
    assert plan.peak_bytes <= 512 * 2**20


@pytest.mark.parametrize("size", [(10**6, 10**6), (100, 10**8), (10**8, 100)])
def test_tasks_stay_in_the_thousands(size):
    plan = planned(chain(n.GaussianBlur(sigma=2), n.Threshold()), size, memory="4GB")
    graph = TaskGraph(TaskContext("test", plan, {}, {}, {}))
    for number in range(len(plan.passes)):
        graph.add_pass(number, 0, "values")
    assert len(graph.tasks) < 10_000
    assert math.isclose(sum(graph.shares.values()), len(plan.passes))


def test_what_cannot_fit_is_refused_with_the_amount_that_does():
    graph = fd.Graph.load("frequency_filter")
    with pytest.raises(fd.BudgetError, match=r"needs [\d,]+ MB of memory") as raised:
        planned(graph, (3_000_000, 1000))
    enough = str(raised.value).partition("--memory to ")[2].partition("MB")[0]
    assert planned(graph, (3_000_000, 1000), memory=f"{enough}MB").peak_bytes > 512 * 2**20
