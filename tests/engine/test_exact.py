"""Random graphs on random images: how the work is cut up changes no bit."""

from dataclasses import replace

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import flowdip as fd
from flowdip import nodes as n
from flowdip import toolkit
from flowdip.plan.plan import Planner

from support import BORDERS, noise

borders = st.sampled_from(BORDERS)
shapes = {"kind": st.sampled_from(["butterworth", "ideal", "gaussian"])}
shapes |= {
    "band": st.sampled_from(["lowpass", "highpass"]),
    "cutoff": st.sampled_from([0.031, 0.21]),
}


def through_spectrum(first, second, combine, centered):
    def step(port):
        spectrum = (port >> n.Center() if centered else port) >> n.DFT()
        image = spectrum * combine(first(spectrum), second(spectrum)) >> n.IDFT()
        return image >> n.Center() if centered else image

    return step


def masked(method):
    return lambda port: port * (port >> n.Channel(name=0) >> n.Threshold(method=method))


filters = st.builds(n.FilterH, **shapes)
linear_steps = st.one_of(
    st.builds(n.GaussianBlur, sigma=st.tuples(st.floats(0, 3), st.floats(0, 3)), border=borders),
    st.builds(n.Linear, gain=st.floats(-1, 1)),
    st.builds(n.FrequencyFilter, pad=st.sampled_from(["fast", "none"]), border=borders, **shapes),
    st.builds(
        through_spectrum,
        filters,
        filters,
        st.sampled_from([n.Multiply(), n.Subtract()]),
        st.booleans(),
    ),
    st.builds(n.Crop, top=st.integers(0, 2), left=st.integers(0, 2)),
    st.builds(n.Pad, border=borders),
)
any_steps = st.one_of(
    linear_steps,
    st.sampled_from([n.Abs(), n.Cast(), lambda port: port >> n.Abs() >> n.Log()]),
    st.sampled_from(["otsu", "mean", "fraction", "local"]).map(masked),
    st.just(lambda port: port >> n.DFT() >> n.SpectrumView()),
    st.just(lambda port: port >> n.DFT() >> (lambda f: f * f) >> n.IDFT()),
)


@st.composite
def cases(draw, steps):
    size = draw(st.integers(1, 40)), draw(st.integers(1, 40))
    shape = draw(st.sampled_from([(*size, 3), size, (2, *size, 3)]))
    inputs = {"image": noise(shape, draw(st.sampled_from([np.uint8, np.uint16, np.float32])))}
    graph = fd.Graph()
    ports = [graph.input("image")]
    for _ in range(draw(st.integers(1, 4))):
        port = draw(st.sampled_from(ports)) >> draw(steps)
        ports.append(port - ports[-1] if draw(st.integers(0, 3)) == 0 else port)
    graph.output("last", ports[-1])
    graph.output("other", draw(st.sampled_from(ports)))
    try:
        graph.check(inputs)
    except fd.GraphError:
        assume(False)
    return graph, inputs


@settings(max_examples=80)
@given(cases(any_steps), st.integers(3, 33), st.integers(1, 3), st.booleans())
def test_tiles_and_workers_change_no_bit(case, tile, workers, optimize):
    graph, inputs = case
    whole = graph.compute(inputs, tile=4096, workers=1, optimize=optimize)
    np.testing.assert_equal(
        graph.compute(inputs, tile=tile, workers=workers, optimize=optimize), whole
    )
    np.testing.assert_equal(graph.compute(inputs, optimize=optimize), whole)


@given(cases(any_steps), st.integers(5, 33))
def test_lazy_results_have_the_same_bits(case, tile):
    graph, inputs = case
    lazy = {name: array.values for name, array in graph.lazy(inputs, tile=tile).items()}
    np.testing.assert_equal(lazy, graph.compute(inputs))


@given(cases(linear_steps))
def test_rewrites_keep_types_and_values(case):
    graph, inputs = case
    plain, rewritten = graph.compute(inputs, optimize=False), graph.compute(inputs)
    for name, expected in plain.items():
        assert rewritten[name].dtype == expected.dtype
        tolerance = 1e-5 * toolkit.white_of(inputs["image"].dtype)
        np.testing.assert_allclose(rewritten[name], expected, rtol=0, atol=tolerance)


def test_a_tight_budget_changes_no_bit(monkeypatch):
    graph, inputs = fd.Graph.load("frequency_filter"), {"image": noise((900, 1100))}
    roomy, plans, plan = graph.compute(inputs, workers=1), [], Planner.plan

    def with_little_room(self, sources, sinks, planes, budget, **options):
        tight = replace(budget, memory=budget.taken + 12 * 2**20)
        plans.append(plan(self, sources, sinks, planes, tight, **options))
        return plans[-1]

    monkeypatch.setattr(Planner, "plan", with_little_room)
    np.testing.assert_equal(graph.compute(inputs), roomy)
    assert not plans[0].in_memory
