import numpy as np
import PIL.Image
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import Assume, ColorConvert, Pattern, Resize, Threshold

from support import apply, chain, noise

PILLOW = {
    "linear": PIL.Image.Resampling.BILINEAR,
    "cubic": PIL.Image.Resampling.BICUBIC,
    "lanczos": PIL.Image.Resampling.LANCZOS,
    "nearest": PIL.Image.Resampling.BOX,
}
SIZES = [(33, 45), (9, 11), (80, 123), (37, 20), (70, 7), (1, 1)]


def by_pillow(image, size, method):
    planes = np.moveaxis(np.atleast_3d(image), -1, 0).astype(np.float32)
    resized = [PIL.Image.fromarray(each).resize(size[::-1], PILLOW[method]) for each in planes]
    return np.stack(resized, axis=-1).reshape(size + image.shape[2:])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("method", PILLOW)
def test_equals_pillow(method, size):
    for shape, dtype in (((37, 53, 3), "uint8"), ((37, 53), "uint16"), ((37, 53, 3), "float32")):
        image, node = noise(shape, dtype), Resize(size=size, method=method)
        result = apply(image, node)
        expected = by_pillow(image, size, method)
        np.testing.assert_allclose(result, expected, atol=1e-5 * toolkit.white_of(dtype))
        np.testing.assert_array_equal(apply(image, node, tile=13), result)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("method", "order"), [("nearest", 0), ("linear", 1)])
def test_without_antialias_equals_scipy(method, order, size):
    image = noise((37, 53))
    y, x = ((np.arange(n) + 0.5) * m / n - 0.5 + 1e-9 for m, n in zip((37, 53), size, strict=True))
    grid = np.meshgrid(y, x, indexing="ij")
    expected = ndimage.map_coordinates(image.astype(float), grid, order=order, mode="nearest")
    result = apply(image, Resize(size=size, method=method, antialias=False), tile=8)
    np.testing.assert_allclose(result, expected, atol=1e-4)
    assert result.dtype == (np.float32 if order else np.uint8)


@pytest.mark.parametrize("size", [(4, 5), (7, 11), (30, 16), (12, 40)])
def test_area_is_the_mean_over_each_new_pixel(size):
    image = noise((12, 15))
    fine = np.kron(image, np.ones(size))
    expected = fine.reshape(size[0], 12, size[1], 15).mean(axis=(1, 3))
    result = apply(image, Resize(size=size, method="area"), tile=4)
    np.testing.assert_allclose(result, expected, atol=1e-4)


def test_a_strong_shrinking_equals_pillow_too():
    image = noise((700, 900, 3))
    result = apply(image, Resize(size=(9, 10), method="lanczos"))
    np.testing.assert_allclose(result, by_pillow(image, (9, 10), "lanczos"), atol=255e-5)


def test_antialias_removes_what_the_new_grid_cannot_show():
    stripes = np.tile(np.cos(2 * np.pi * 0.45 * np.arange(200)), (8, 1))
    plain = apply(stripes, Resize(scale=(1, 0.2), method="nearest", antialias=False))
    smooth = apply(stripes, Resize(scale=(1, 0.2), method="lanczos"))
    assert plain.std() > 0.5
    assert abs(smooth[:, 3:-3]).max() < 0.01


def test_scale_rounds_and_the_placement_follows():
    result = chain(Resize(scale=(0.5, 0.001))).check({"image": noise((15, 20))})["result"]
    assert result.size == (8, 1)
    assert result.placement == toolkit.Placement(yy=15 / 8, xx=20)


def test_a_mask_stays_one_under_nearest():
    result = apply(noise((4, 4)), Threshold(level=100), Resize(scale=2, method="nearest"))
    np.testing.assert_array_equal(result, np.kron(noise((4, 4)) > 100, np.ones((2, 2), bool)))
    assert result.dtype == bool


@pytest.mark.parametrize("scale", [0.6, 1.7])
def test_hidden_colors_do_not_bleed(scale):
    image = np.zeros((10, 10, 4), np.uint8)
    image[:, :5], image[:, 5:] = (255, 0, 0, 255), (0, 255, 0, 0)
    result = apply(image, Resize(scale=scale))
    visible = result[result[..., 3] > 0.5]
    np.testing.assert_allclose(visible[:, :3] - (255, 0, 0), 0, atol=1e-3)


def test_holes_stay_holes_and_spoil_no_neighbor():
    image = np.full((12, 12), 10, np.int16)
    image[:6, :6] = -9999
    expected = np.full((6, 6), 10.0)
    expected[:3, :3] = np.nan
    result = apply(image, Assume(nodata=-9999), Resize(scale=0.5))
    np.testing.assert_allclose(result, expected, rtol=1e-6)


def test_hues_on_both_sides_of_red_average_to_red():
    image = np.array([[[255, 0, 40], [255, 40, 0]]], np.uint8)
    hue = apply(image, ColorConvert(to="hsv"), Resize(size=1))[0, 0, 0]
    assert min(hue, 1 - hue) < 1e-6


def test_a_window_of_a_huge_image_reads_only_its_part():
    graph = fd.Graph()
    graph.output("result", Pattern(kind="ramp", size=1_000_001)() >> Resize(size=400_000))
    window = graph.compute(region=(1000, 300_000, 4, 4))["result"]
    np.testing.assert_allclose(window, 0.75, atol=2e-5)


def test_a_very_strong_shrinking_takes_floats_and_leaves_their_holes_out():
    image, node = noise((400, 600), np.float32), Resize(size=(2, 3), method="area")
    expected = image.reshape(2, 200, 3, 200).mean(axis=(1, 3), dtype=float)
    np.testing.assert_allclose(apply(image, node), expected, rtol=1e-5)
    image[:200, :200], image[5, 5] = 0.25, np.nan
    result = apply(image, node)
    assert result[0, 0] == pytest.approx(0.25, rel=1e-5)
    np.testing.assert_array_equal(apply(image, node, tile=20), result)
