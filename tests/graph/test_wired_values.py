"""A computed value can stand where a node takes a number."""

import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import (
    Clip,
    FourierShift,
    FrequencyFilter,
    Gamma,
    GaussianBlur,
    Linear,
    Peak,
    Statistics,
    Threshold,
    UnsharpMask,
)

from support import apply, chain, noise

STACK = noise((3, 20, 24), np.float32) * np.float32([0.4, 0.7, 1])[:, None, None]


@pytest.mark.parametrize(
    "node",
    [
        lambda x: Linear(gain=x, offset=x),
        lambda x: Threshold(level=x),
        lambda x: Clip(low=x, high=0.9),
        lambda x: Gamma(gamma=x),
        lambda x: UnsharpMask(sigma=1, amount=x),
        lambda x: FourierShift(shift=x),
        lambda x: FrequencyFilter(cutoff=x),
    ],
)
def test_each_plane_gets_its_value_as_if_it_were_given(node, tmp_path):
    chain(lambda a: a >> node((a >> Statistics())["mean"])).save(tmp_path / "g.json")
    results = fd.Graph.load(tmp_path / "g.json").compute(STACK, tile=8)
    for plane, result in zip(STACK, results, strict=True):
        np.testing.assert_allclose(result, apply(plane, node(plane.mean(dtype=float))), atol=1e-5)


def test_a_pair():
    moved = apply(STACK[0], lambda a: a >> FourierShift(shift=-(a >> Peak())))
    assert moved.argmax() == 0


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (lambda x: GaussianBlur(sigma=x), "decides a type, a halo"),
        (lambda x: Threshold(method="local", size=x), "cannot be computed"),
    ],
)
def test_what_the_plan_follows_from_must_be_constant(node, message):
    with pytest.raises(fd.GraphError, match=message):
        chain(lambda a: a >> node(a.mean())).check(STACK)


def test_a_value_is_checked_as_a_number_is():
    with pytest.raises(fd.UsageError, match=r"computed value .* greater than 0"):
        apply(STACK, lambda a: a >> Gamma(gamma=-a.mean()))
