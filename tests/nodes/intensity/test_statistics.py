import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from flowdip.nodes import Assume, Statistics, Subtract

from references import every_form
from support import apply, chain, evaluate, noise


@every_form
def test_figures_equal_numpys(image):
    percents, orders = [0, 12.5, 99.9, 100], [4, 3]
    values = image.reshape(-1, *image.shape[2:]).astype(float)
    expected = {
        "count": len(values),
        "minimum": values.min(axis=0),
        "maximum": values.max(axis=0),
        "mean": values.mean(axis=0),
        "variance": values.var(axis=0),
        "std": values.std(axis=0),
        "median": np.median(values, axis=0),
        "moments": stats.moment(values, orders).T,
        "percentiles": np.percentile(values, percents, axis=0).T,
    }
    node = Statistics(percentiles=percents, moments=orders)
    results = evaluate(node, {"tile": 16}, image=image)
    np.testing.assert_equal(results.pop("value"), results)
    assert list(results) == list(expected)
    for name, figure in expected.items():
        assert np.shape(results[name]) == np.shape(figure)
        np.testing.assert_allclose(results[name], figure, rtol=1e-11, err_msg=name)


@pytest.mark.parametrize("dtype", ["uint8", "float32", "int64"])
@pytest.mark.parametrize("tile", [1, 3, 7, None])
def test_the_median_lies_between_the_middle_two_in_any_tiling(dtype, tile):
    image = np.random.default_rng(0).permutation(100).reshape(10, 10).astype(dtype)
    assert apply(image, lambda port: Statistics()(port)["median"], tile=tile) == 49.5


@given(
    st.sampled_from(
        ["bool", "int8", "int16", "int32", "uint32", "int64", "f2", "f4", "f8"]
    ).flatmap(
        lambda dtype: arrays(dtype, (1, 9), elements={"allow_nan": False} if "f" in dtype else None)
    )
)
def test_percentiles_that_fall_on_ranks_are_the_sorted_values(image):
    node = Statistics(percentiles=np.linspace(0, 100, 9).tolist())
    result = apply(image, lambda port: node(port)["percentiles"], tile=5)
    np.testing.assert_array_equal(result, np.sort(image[0]).astype(float))


def test_a_small_spread_on_a_large_mean_is_not_lost():
    image = 1e9 + noise((20, 20), float)
    assert apply(image, Statistics())["variance"] == pytest.approx(image.var(), rel=1e-9)


def test_holes_are_left_out():
    marked = apply(np.int16([[10, -9999, 20]]), Assume(nodata=-9999), Statistics())
    for figures in (marked, apply(np.float32([[10, np.nan, 20]]), Statistics())):
        assert [figures[name] for name in ("count", "minimum", "median", "std")] == [2, 10, 15, 5]


def test_an_image_of_holes_has_no_figures(tmp_path):
    path = tmp_path / "figures.json"
    chain(Statistics()).run({"image": np.full((2, 2), np.nan, np.float32)}, {"result": path})
    figures = json.loads(path.read_text())
    assert figures.pop("count") == 0
    assert set(np.hstack(list(figures.values()))) == {None}


def test_a_figure_can_feed_arithmetic():
    image = noise((8, 8, 3))
    result = apply(image, lambda port: Subtract()(port, Statistics()(port)["mean"]))
    np.testing.assert_allclose(result, image - image.mean(axis=(0, 1)), atol=1e-4)
