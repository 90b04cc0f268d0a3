"""Operators, NumPy's functions and formulas give what NumPy does."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import flowdip as fd
from flowdip.nodes import Expression, Statistics, Threshold

from support import apply, chain, noise

A, B = (noise((9, 11), np.float64, seed) + 0.5 for seed in (0, 1))
RGB = noise((9, 11, 3))
FUNCTIONS = ["sin", "tanh", "floor", "abs", "arctan", "square", "sign"]
NAMES = {name: getattr(np, name) for name in [*FUNCTIONS, "sqrt", "where", "minimum", "maximum"]}


def extended(numbers):
    """Whatever is divided by, raised or rooted is positive."""
    either = numbers | st.sampled_from(["2", "0.75", "3.5"])
    tests = st.builds(
        "({} {} {})".format, numbers, st.sampled_from(["<", ">=", "==", "!="]), either
    )
    masks = tests | st.builds("(~{} {} {})".format, tests, st.sampled_from("&|^"), tests)
    return st.one_of(
        st.builds("({} {} {})".format, numbers, st.sampled_from("+-*"), either),
        st.builds(
            "({} {} (abs({}) + 1))".format, either, st.sampled_from(["/", "//", "%"]), numbers
        ),
        st.builds("({} - {})".format, either, numbers),
        st.builds("(sqrt(abs({})) ** 1.5)".format, numbers),
        st.builds("(2 ** tanh(-{}))".format, numbers),
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS), numbers),
        st.builds("{}({}, {})".format, st.sampled_from(["minimum", "maximum"]), either, numbers),
        st.builds("where({}, {}, {})".format, masks, numbers, either),
        st.builds("({} * {})".format, numbers, masks),
    )


@given(st.recursive(st.sampled_from("ab"), extended, max_leaves=8))
def test_a_random_expression_is_numpys(tmp_path_factory, formula):
    graph, path = fd.Graph(), tmp_path_factory.mktemp("graph") / "g.json"
    ports = {name: graph.input(name) for name in "ab"}
    graph.output("operators", eval(formula, NAMES | ports))
    graph.output("formula", Expression(formula)(**ports))
    graph.save(path)
    for result in fd.Graph.load(path).compute({"a": A, "b": B}, tile=4).values():
        np.testing.assert_allclose(result, eval(formula, NAMES | {"a": A, "b": B}), 1e-12, 1e-12)


@pytest.mark.parametrize(
    "index",
    [
        np.s_[2:5],
        np.s_[:, -4:],
        np.s_[::2, 1::3],
        np.s_[7:1:-2, ::-1],
        np.s_[..., 0],
        np.s_[1:, :, -1],
        np.s_[..., ::-1],
        np.s_[..., :2],
        np.s_[..., [2, 0, 0]],
    ],
    ids=str,
)
def test_slices(index):
    np.testing.assert_array_equal(apply(RGB, lambda a: a[index], tile=4), RGB[index], strict=True)


def test_a_slice_keeps_coordinates():
    array = xr.DataArray(A, {"y": np.arange(9.0), "x": np.arange(11.0)})
    xr.testing.assert_allclose(array.flowdip.apply(lambda a: a[7:1:-2, 1::3]), array[7:1:-2, 1::3])


def test_constants_for_each_channel_and_numpys_scalars():
    result = apply(RGB, lambda a: np.float32(2) * (a * [1, 0, 0.5]) - np.array([1, 2, 3]))
    np.testing.assert_array_equal(result, 2 * (RGB * [1, 0, 0.5]) - [1, 2, 3])


def test_values_take_part():
    def standardized(a):
        return (a - a.mean()) / (2 * np.std(a)) + (np.max(a) * 0.5 > a)

    np.testing.assert_allclose(apply(A, standardized), standardized(A))


def test_equality_is_a_mask():
    np.testing.assert_array_equal(
        apply(RGB[..., 0], lambda a: a * (a == 95)), RGB[..., 0] * (RGB[..., 0] == 95)
    )


def test_a_port_is_no_truth():
    a, b = (fd.Graph().input(name) for name in "ab")
    with pytest.raises(fd.UsageError, match="neither true nor false"):
        _ = 0 < a < 5
    for mistake in (lambda: (a >> Threshold()) and b, lambda: (a == b) or b, lambda: not a == 3):  # noqa: SIM201
        with pytest.warns(UserWarning, match="neither true nor false"):
            mistake()


@pytest.mark.filterwarnings("error")
def test_ports_are_still_keys():
    figures = fd.Graph().input("image") >> Statistics()
    assert {figures["mean"]: 1, figures["std"]: 2}[figures["std"]] == 2


def test_a_formula_names_the_channels_of_a_single_input():
    bands = xr.DataArray(RGB[..., :2] | 1, {"band": ["red", "nir"]}, ("y", "x", "band"))
    red, nir = np.moveaxis(bands.values.astype(float), 2, 0)
    for formula in ("(nir - red) / (nir + red)", "(image[1] - image['red']) / (nir + red)"):
        np.testing.assert_allclose(
            apply(bands, Expression(formula)), (nir - red) / (nir + red), 1e-6
        )
    np.testing.assert_array_equal(
        apply(bands, Expression("9 < red <= nir or not nir > 9")),
        ((red > 9) & (red <= nir)) | (nir <= 9),
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("image + * 2", "column 9"),
        ("  2 * imge", "column 7, nothing is called 'imge'.*write 'image'"),
        ("1 + __import__('os')", "column 5, there is a call"),
        ("image.real", "column 1"),
        ("image + 9 ** 9 ** 9", "column 9, a number is not finite"),
        ("-" * 101 + "image", "nested over 100 deep"),
        ("image+" * 400 + "1", "longer than 2000"),
        ("1 + 1", "a constant"),
    ],
)
def test_a_wrong_formula(formula, message):
    with pytest.raises(fd.GraphError, match=message):
        chain(Expression(formula)).check(A)
