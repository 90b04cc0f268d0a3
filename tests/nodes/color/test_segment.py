"""Slicing, segmentation and keying."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import flowdip as fd
from flowdip.nodes import Cast, ChromaKey, ColorConvert, ColorSegment, ColorSlice
from flowdip.testing import check_node

from support import apply, evaluate, noise

IMAGE = noise((40, 50, 3))
COLOR = (192, 64, 48)


def test_a_slice_keeps_a_sphere_or_a_cube():
    away = IMAGE - np.array(COLOR)
    for node, outside, fill in (
        (ColorSlice(color="#c04030", radius=90), (away**2).sum(axis=2) > 90**2, 128),
        (
            ColorSlice(color=COLOR, width=140, fill="#0000ff"),
            abs(away).max(axis=2) > 70,
            (0, 0, 255),
        ),
    ):
        result = apply(IMAGE, node)
        assert result.dtype == np.uint8
        assert 0.5 < outside.mean() < 0.95
        assert np.array_equal(result, np.where(outside[..., None], fill, IMAGE))


@pytest.mark.parametrize("space", ["lab", "hsv", "cmyk", "ycbcr"])
def test_hex_colors_and_mid_gray_follow_the_space(space):
    image = np.array([[(*COLOR, 9), (0, 200, 0, 99)]], np.uint8)
    steps = ColorConvert(to=space), ColorSlice(color="#c04030", radius=1e-3), ColorConvert(to="rgb")
    np.testing.assert_allclose(
        apply(image, *steps), [[(*COLOR, 9), (127.5,) * 3 + (99,)]], atol=1e-3
    )


def expected_segment(image, sample, metric, distance):
    pixels, mean = image.reshape(-1, 3).astype(float), sample.mean(axis=0, dtype=float)
    if metric == "box":
        return (abs(pixels - mean) <= distance * sample.std(axis=0, dtype=float)).all(axis=1)
    options = {"VI": np.linalg.inv(np.cov(sample.T, bias=True))} if metric == "mahalanobis" else {}
    return cdist(pixels, mean[None], metric, **options)[:, 0] <= distance


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(
    ("metric", "distance"), [("euclidean", 60), ("mahalanobis", 2), ("box", None)]
)
def test_segments_from_a_rectangle_or_a_mask(metric, distance, dtype):
    image = (IMAGE @ [[0.6, 0.3, 0], [0.2, 0.5, 0.1], [0.1, 0.1, 0.8]]).astype(dtype)
    mask = np.zeros((40, 50), bool)
    mask[5:15, 20:40] = True
    expected = expected_segment(image, image[mask], metric, distance or 1.25).reshape(40, 50)
    assert 0.1 < expected.mean() < 0.9
    node = ColorSegment(metric=metric, distance=distance)
    assert np.array_equal(evaluate(node, {"tile": 16}, image=image, sample=mask)["mask"], expected)
    node = ColorSegment(metric=metric, distance=distance, sample=(5, 20, 10, 20))
    assert np.array_equal(apply(image, node, tile=16), expected)


def test_segments_by_a_color():
    expected = np.linalg.norm(IMAGE - np.array(COLOR), axis=2) <= 70
    assert np.array_equal(apply(IMAGE, ColorSegment(color=COLOR, distance=70)), expected)


@pytest.mark.parametrize("metric", ["euclidean", "mahalanobis", "box"])
def test_a_flat_sample_selects_its_color_and_an_empty_one_nothing(metric):
    image = np.zeros((4, 4, 3), np.uint8)
    image[:2] = COLOR
    assert np.array_equal(
        apply(image, ColorSegment(sample=(0, 0, 1, 2), metric=metric)), image[..., 0] > 0
    )
    nothing = np.zeros((4, 4), bool)
    assert not evaluate(ColorSegment(metric=metric), image=image, sample=nothing)["mask"].any()


@pytest.mark.parametrize("metric", ["euclidean", "mahalanobis", "box"])
def test_a_sample_of_reds_on_both_sides_of_zero_finds_red(metric):
    image = np.array([[(240, 0, 40), (240, 40, 0), (240, 0, 0), (0, 240, 240)]], np.uint8)
    mask = apply(image, ColorConvert(to="hsv"), ColorSegment(sample=(0, 0, 1, 2), metric=metric))
    assert mask.tolist() == [[True, True, True, False]]


@pytest.mark.parametrize(
    "node", [ColorSegment(color="#808080"), ColorSegment(sample=(2, 3, 9, 11), metric="box")]
)
def test_the_other_forms_keep_the_promises(node):
    check_node(node)


def test_a_key_ramps_alpha_with_the_distance():
    image = noise((30, 30, 4))
    away = np.linalg.norm(image[..., :3] - np.array(COLOR), axis=2)
    result = apply(image, ChromaKey(color=COLOR, tolerance=80, softness=50, metric="euclidean"))
    assert np.array_equal(result[..., :3], image[..., :3])
    np.testing.assert_allclose(
        result[..., 3], image[..., 3] * ((away - 80) / 50).clip(0, 1), atol=1e-3
    )


def test_a_key_ignores_how_light_the_screen_is():
    image = np.array([[(0, 180, 0), (70, 250, 70), (128, 128, 128), (224, 172, 140)]], np.uint8)
    for node in (ChromaKey(), ChromaKey(color=(0, 180, 0), tolerance=1, softness=0)):
        assert apply(image, node, Cast())[0, :, 3].tolist() == [0, 0, 255, 255]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ColorSlice(color="red"), "#rrggbb"),
        (lambda: ColorSlice(color=(1, 2)), "each of the channels R, G, B"),
        (lambda: ColorSlice(color=0, shape="cube", radius=3), "a cube has no radius"),
        (lambda: ColorSegment(), "give a color, or a sample"),
        (lambda: ColorSegment(color=0, metric="box"), "needs the spread of a sample"),
        (lambda: ColorSegment(sample=(35, 0, 10, 10)), "inside the image"),
    ],
)
def test_wrong_parameters_are_explained(make, message):
    with pytest.raises(fd.GraphError, match=message):
        apply(IMAGE, make())


def test_bands_take_numbers_but_no_hex_color():
    bands = xr.DataArray(noise((6, 6, 5)), dims=("y", "x", "band"))
    mask = apply(bands, ColorSegment(color=bands.values[2, 3].tolist(), distance=0))
    assert np.argwhere(mask).tolist() == [[2, 3]]
    with pytest.raises(fd.GraphError, match="give 5 in a list"):
        apply(bands, ColorSegment(color="#102030"))
