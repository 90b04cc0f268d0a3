"""Holes that no value marks: in masks, and in integers with a mask beside them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import filters

import flowdip as fd
from flowdip import nodes as n
from flowdip.graph.examples import examples_of, graph_around

from support import FEEDS, Spy, apply, chain, noise

HOLES = np.zeros((24, 32), bool)
HOLES[:5, :9] = HOLES[15, 20] = True
GRAY = noise(HOLES.shape)


def masked(pixels, holes=HOLES):
    source = Spy(pixels)
    source.holes = Spy(holes)
    return source


def with_nodata(pixels):
    """The steps that give the same holes by a value."""
    return np.where(HOLES, -9999, pixels.astype(np.int16)), n.Assume(nodata=-9999)


def assert_masked(result, values, holes=HOLES):
    np.testing.assert_array_equal(result.mask, holes)
    np.testing.assert_array_equal(result.compressed(), values[~holes])


@pytest.mark.parametrize("source", [(masked(GRAY),), with_nodata(GRAY)], ids=["mask", "nodata"])
class TestThroughAThreshold:
    def test_a_hole_is_in_neither_class(self, source):
        result = apply(*source, n.Threshold(level=100), n.Not(), tile=7)
        assert_masked(result, GRAY <= 100)
        assert not result.data[HOLES].any()

    def test_it_counts_for_nothing_in_the_level(self, source):
        level = apply(*source, lambda port: (port >> n.Threshold())["level"])
        assert level == filters.threshold_otsu(GRAY[~HOLES])

    def test_it_moves_with_the_mask(self, source):
        result = apply(*source, n.Threshold(level=100), n.Crop(left=3), n.Rotate90(), tile=7)
        assert_masked(result, np.rot90(GRAY[:, 3:] > 100), np.rot90(HOLES[:, 3:]))

    def test_choosing_by_the_mask_gives_nan(self, source):
        result = apply(*source, n.Threshold(level=100), n.Where(a=2, b=1))
        np.testing.assert_array_equal(result, np.where(HOLES, np.nan, 1 + (GRAY > 100)))

    def test_a_cast_keeps_both_classes_and_the_holes(self, source):
        result = apply(*source, n.Threshold(level=100), n.Cast(dtype="uint8"))
        assert_masked(result, 255 * (GRAY > 100))

    def test_the_share_of_a_class_is_that_among_valid_pixels(self, source):
        found = apply(*source, n.Threshold(level=100), n.Statistics())
        assert np.ravel(found["mean"])[0] == pytest.approx((GRAY[~HOLES] > 100).mean())


def test_a_mean_is_that_of_the_valid_pixels():
    total, count = (ndimage.uniform_filter(1.0 * each, 3) for each in (GRAY * ~HOLES, ~HOLES))
    expected = np.where(HOLES, np.nan, total / np.maximum(count, 1e-9))
    np.testing.assert_allclose(apply(masked(GRAY), n.BoxBlur(size=3), tile=7), expected, rtol=1e-5)


def test_a_cast_back_to_integers_moves_no_valid_level():
    pixels = np.arange(HOLES.size).reshape(HOLES.shape).astype(np.uint8)
    assert_masked(apply(masked(pixels), lambda port: port + 0, n.Cast()), pixels)


def test_a_node_that_needs_integers_gets_them():
    result = apply(masked(GRAY), n.Median(size=1), n.Cast(), n.BitPlane(bit=7))
    assert_masked(result.astype(bool), GRAY > 127)


def test_padding_is_no_hole():
    result = apply(masked(GRAY), n.Pad(size="double", border="constant", value=9))
    grown = [(0, length) for length in HOLES.shape]
    assert_masked(result, np.pad(GRAY, grown, constant_values=9), np.pad(HOLES, grown))


def test_the_holes_of_two_inputs_join():
    graph, other = fd.Graph(), HOLES[::-1].copy()
    a, b = (graph.input(name) >> n.Threshold(level=100) for name in "ab")
    graph.output("either", n.Or()(a, b))
    result = graph.compute({"a": masked(GRAY), "b": masked(GRAY[::-1], other)})["either"]
    assert_masked(result, (GRAY > 100) | (GRAY[::-1] > 100), HOLES | other)


def test_nan_that_no_source_calls_a_hole_gives_a_plain_mask():
    assert type(apply(np.where(HOLES, np.nan, GRAY), n.Threshold(level=100))) is np.ndarray


def test_a_lazy_image_shows_them_as_nan_and_a_lazy_mask_says_that_it_cannot():
    np.testing.assert_array_equal(fd.open(masked(GRAY)), np.where(HOLES, np.nan, GRAY))
    with pytest.warns(UserWarning, match="leaves out the holes.*float32"):
        chain(n.Threshold(level=100)).lazy({"image": masked(GRAY)})


@pytest.mark.parametrize("name", fd.registry())
def test_no_node_heeds_what_lies_under_a_hole(name):
    graph = graph_around(next(examples_of(fd.registry()[name])), FEEDS.get(name, {}))
    for shape in (HOLES.shape, (*HOLES.shape, 3)):
        pixels = [noise(shape), noise(shape)]
        pixels[0][HOLES], pixels[1][HOLES] = 0, 255
        dark, bright = (dict.fromkeys(graph.inputs, masked(each)) for each in pixels)
        try:
            graph.check(dict.fromkeys(graph.inputs, pixels[0]))
        except fd.GraphError:
            continue
        try:
            results = [graph.compute(dark), graph.compute(bright, tile=9)]
        except fd.InputError as error:
            assert "NaN" in str(error), "a node that refuses holes must say so"
            continue
        np.testing.assert_equal(*({k: shown(v) for k, v in each.items()} for each in results))


def shown(result):
    if hasattr(result, "columns"):
        return result.to_dict("list")
    return result.astype(float).filled(np.nan) if np.ma.isMaskedArray(result) else result
