import numpy as np
import pytest

from flowdip.nodes import CountColors, Histogram, Histogram2D
from flowdip.nodes.intensity import distinct

from references import DTYPES, every_form
from support import apply, evaluate, noise

TILED = {"tile": 16}


def rows(image):
    return np.atleast_3d(image).reshape(-1, np.atleast_3d(image).shape[2]).T


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int8", "int16"])
@pytest.mark.parametrize("shape", [(29, 41), (29, 41, 3)])
def test_shallow_integers_get_a_bin_for_each_level(dtype, shape):
    image, limits = noise(shape, np.uint16).astype(dtype), np.iinfo(dtype)
    edges = np.arange(limits.min, limits.max + 2)
    results = evaluate(Histogram(), TILED, image=image)
    expected = np.squeeze([np.histogram(row, edges)[0] for row in rows(image)])
    np.testing.assert_array_equal(results["counts"], expected)
    np.testing.assert_array_equal(results["levels"], edges[:-1])


@every_form
@pytest.mark.parametrize("share", [None, 0.6])
def test_bins_are_numpys(image, share):
    given = share and (0.1, share * float(image.max()))
    edges = np.histogram_bin_edges(image.astype(float), 15, given)
    results = evaluate(Histogram(bins=15, range=given), TILED, image=image)
    expected = np.squeeze([np.histogram(row, edges)[0] for row in rows(image)])
    np.testing.assert_array_equal(results["counts"], expected)
    np.testing.assert_allclose(results["levels"], edges[:-1] + np.diff(edges) / 2)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("given", [(0, 1), (-0.3, 7.1), (1000, 1001), (1e-35, 3e-35)])
def test_values_next_to_an_edge_fall_on_their_side_of_it(dtype, given):
    edges = np.linspace(*given, 101)
    on = edges.astype(dtype)
    image = np.array([np.nextafter(on, -np.inf), on, np.nextafter(on, np.inf)])
    expected = np.histogram(image.astype(float), edges)[0]
    np.testing.assert_array_equal(apply(image, Histogram(bins=100, range=given)), expected)


def test_holes_and_infinities_are_in_no_bin():
    image = np.float32([[0, np.nan, 1, np.inf, 1, -np.inf]])
    assert apply(image, Histogram(bins=2)).tolist() == [1, 2]


def test_a_mask_has_two_levels():
    assert apply(np.eye(3, dtype=bool), Histogram()).tolist() == [6, 3]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("given", [None, ((0.2, 200), (0, 0.7))])
def test_two_channels_against_each_other(dtype, given):
    image = noise((29, 41, 3), dtype)
    red, _, blue = rows(image).astype(float)
    counts, down, across = np.histogram2d(blue, red, (5, 8), given)
    node = Histogram2D(channels=["B", "R"], bins=(5, 8), range=given)
    results = evaluate(node, TILED, image=image)
    np.testing.assert_array_equal(results["counts"], counts)
    np.testing.assert_allclose(results["row_levels"], down[:-1] + np.diff(down) / 2)
    np.testing.assert_allclose(results["column_levels"], across[:-1] + np.diff(across) / 2)


def test_pairs_of_bytes_get_a_bin_each():
    image = noise((29, 41, 3)) // 16 + 9
    expected = np.histogram2d(*rows(image)[:2], np.arange(257))[0]
    np.testing.assert_array_equal(apply(image, Histogram2D(), **TILED), expected)


@every_form
@pytest.mark.parametrize("batch_bytes", [2**23, 1200])
def test_colors_are_counted_once_in_any_number_of_batches(image, batch_bytes, monkeypatch):
    monkeypatch.setattr(distinct, "_BATCH_BYTES", batch_bytes)
    repeated = np.concatenate([image[:20], image[5:14]])
    repeated[0, :5] = 0
    expected = len(np.unique(rows(repeated).T, axis=0))
    assert apply(repeated, CountColors(), tile=8, workers=2) == expected


def test_alpha_holes_and_the_sign_of_zero_make_no_new_color():
    assert apply(np.uint8([[[1, 2, 3, 9], [1, 2, 3, 200], [1, 2, 4, 9]]]), CountColors()) == 2
    assert apply(np.float32([[0.0, -0.0, np.nan, 0.5]]), CountColors()) == 2
