"""Averages respect the wrap of a hue, and hidden colors stay hidden, in every node alike."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import (
    BoxBlur,
    Cast,
    Channel,
    ColorConvert,
    FrequencyFilter,
    GaussianBlur,
    Median,
    Resize,
    UnsharpMask,
)
from flowdip.testing import check_graph

from support import apply, chain, noise

AVERAGES = [
    GaussianBlur(sigma=1.5),
    BoxBlur(size=3),
    FrequencyFilter(kind="gaussian", cutoff=0.1),
    Resize(scale=1.7),
    Resize(scale=0.4, method="area"),
    Resize(scale=1.3, method="lanczos"),
]


@pytest.fixture
def two_reds():
    """Hues of 350° and 10°, side by side."""
    image = np.empty((9, 22, 3), np.uint8)
    image[:, :11], image[:, 11:] = (240, 0, 40), (240, 40, 0)
    return image


def degrees_from_red(hue):
    return 360 * np.minimum(hue, 1 - hue)


@pytest.mark.parametrize("space", ["hsv", "hls", "hsi"])
@pytest.mark.parametrize("node", AVERAGES, ids=lambda node: type(node).__name__)
def test_two_reds_never_give_cyan(two_reds, node, space):
    whole = apply(two_reds, ColorConvert(to=space), node, tile=8)[..., 0]
    alone = apply(two_reds, ColorConvert(to=space), Channel(name="H"), node, tile=8)
    for hue in (whole, alone):
        assert 0 <= hue.min() <= hue.max() < 1
        assert degrees_from_red(hue).max() < 13


@pytest.mark.parametrize("channels", [None, ["C", "H"], ["H"]])
def test_a_hue_is_averaged_as_a_unit_vector(channels):
    image = noise((15, 17, 3))
    lch = apply(image, ColorConvert(to="lch")).astype(float)
    result = apply(image, ColorConvert(to="lch"), GaussianBlur(sigma=0.7, channels=channels))
    mean = ndimage.gaussian_filter(np.exp(2j * np.pi * lch[..., 2]), 0.7)
    np.testing.assert_allclose(np.exp(2j * np.pi * result[..., 2]), mean / abs(mean), atol=1e-4)
    for index, name in enumerate("LC"):
        sigma = 0.7 if name in (channels or "LC") else 0
        expected = ndimage.gaussian_filter(lch[..., index], sigma)
        np.testing.assert_allclose(result[..., index], expected, atol=1e-4)


def test_the_period_of_a_hue_alone_is_its_white(two_reds):
    steps = ColorConvert(to="hsv"), Channel(name="H"), Cast(dtype="uint8"), GaussianBlur(sigma=2)
    assert degrees_from_red(apply(two_reds, *steps) / 255).max() < 11


def test_holes_and_transparent_pixels_lend_no_hue(two_reds):
    image = np.dstack([two_reds, np.full((9, 22), 255)]).astype(np.float32)
    image[2, 3], image[4:, 8] = np.nan, (0, 255, 255, 0)
    source = xr.DataArray(image, dims=("y", "x", "channel"), attrs={"white": 255})
    hue = apply(source, ColorConvert(to="hsv"), GaussianBlur(sigma=1))[..., 0]
    assert np.argwhere(np.isnan(hue)).tolist() == [[2, 3]]
    assert np.nanmax(degrees_from_red(hue)) < 10.1


def test_tiling_changes_no_bit():
    graph = chain(ColorConvert(to="hsi"), GaussianBlur(sigma=1), Resize(scale=1.2))
    check_graph(graph, {"image": noise((23, 31, 4))})


def test_what_is_no_mean_is_refused_unless_it_leaves_the_hue_out(two_reds):
    hsv = ColorConvert(to="hsv")
    with pytest.raises(fd.GraphError, match=r"wraps around.*channels=\['S', 'V'\]"):
        apply(two_reds, hsv, Median(size=3))
    with pytest.raises(fd.GraphError, match="wrap"):
        apply(two_reds, hsv, UnsharpMask(sigma=2))
    with pytest.raises(fd.GraphError, match="parameter 'value'"):
        apply(two_reds, hsv, GaussianBlur(sigma=1, border="constant", value=0.3))
    result = apply(two_reds, hsv, Median(size=3, channels=["S", "V"]))
    assert np.array_equal(result, apply(two_reds, hsv))


@pytest.mark.parametrize("space", ["rgb", "lab", "hsv"])
@pytest.mark.parametrize("node", AVERAGES, ids=lambda node: type(node).__name__)
def test_opaque_red_beside_transparent_green_stays_red(node, space):
    image = np.zeros((10, 22, 4), np.uint8)
    image[:, :11], image[:, 11:] = (255, 0, 0, 255), (0, 255, 0, 0)
    result = apply(image, ColorConvert(to=space), node, ColorConvert(to="rgb"), Cast(), tile=7)
    visible = result[result[..., 3] > 0]
    assert len(visible) >= result[..., 3].size * 0.4
    assert (visible[:, :3] == (255, 0, 0)).all()
