"""Each shipped color graph does what its description says."""

import cmap
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import color, data

import flowdip as fd

from support import noise

PHOTO = data.astronaut()[::3, ::3]


def run(name, image, inputs=None, **params):
    return fd.Graph.load(name).compute({"image": image, **(inputs or {})}, params, tile=64)


def chroma_angle(rgb):
    """The hue of HSI, as a complex number whose length grows with the chroma."""
    return rgb @ np.exp(2j * np.pi * np.arange(3) / 3)


@pytest.mark.filterwarnings("ignore:Conversion from CIE-LAB")
def test_sharpen_lightness_is_an_unsharp_mask_on_l():
    lab = color.rgb2lab(PHOTO)
    lab[..., 0] += 0.8 * (lab[..., 0] - ndimage.gaussian_filter(lab[..., 0], 1.5))
    result = run("sharpen_lightness", PHOTO, sigma=1.5, amount=0.8)["result"]
    assert result.dtype == np.uint8
    # scikit-image clips Z at 0, which only colors far outside the gamut reach.
    real = (lab[..., 0] + 16) / 116 - lab[..., 2] / 200 > 4 / 29
    assert real.mean() > 0.8
    np.testing.assert_allclose(result[real], 255 * color.lab2rgb(lab)[real], atol=0.6)


def test_equalize_intensity_spreads_intensity_and_keeps_hue():
    dark = (data.coffee()[::4, ::4] * 0.4).astype(np.uint8)
    result = run("equalize_intensity", dark)["result"]
    quartiles = np.percentile(result.mean(axis=2), [25, 50, 75])
    np.testing.assert_allclose(quartiles, [64, 128, 191], atol=4)
    before, after = chroma_angle(dark), chroma_angle(result)
    vivid = (abs(before) > 10) & (abs(after) > 30)
    assert vivid.mean() > 0.5
    assert abs(np.angle(after[vivid] / before[vivid], deg=True)).max() < 2


def test_smoothing_in_rgb_mixes_hues_and_in_hsi_does_not():
    image = noise((20, 30, 3)) // 2 + 20
    results = run("smooth_rgb_and_hsi", image, size=3, gain=2)
    in_rgb = ndimage.uniform_filter(image.astype(float), (3, 3, 1))
    in_hsi = image * (in_rgb.mean(axis=2) / image.mean(axis=2))[..., None]
    expected = {"rgb": in_rgb, "hsi": in_hsi, "difference": 2 * abs(in_rgb - in_hsi)}
    for name, values in expected.items():
        np.testing.assert_allclose(results[name], values.clip(0, 255), atol=0.501)


def test_segment_by_hue_finds_saturated_reds_on_both_sides_of_zero():
    reds = [(200, 20, 40), (200, 40, 20), (60, 0, 0)]
    others = [(200, 180, 180), (128, 128, 128), (20, 200, 20), (200, 150, 20)]
    image = np.array([reds + others], np.uint8)
    results = run("segment_by_hue", image)
    assert results["mask"][0].tolist() == [True] * 3 + [False] * 4
    assert np.array_equal(results["selected"], image * results["mask"][..., None])
    assert np.flatnonzero(run("segment_by_hue", image, hue=0.33)["mask"]).tolist() == [5]


def test_segment_by_sample_finds_the_rest_of_the_sampled_material():
    is_brick = (np.indices((80, 80)) // 20).sum(axis=0) % 2 == 0
    clean = np.where(is_brick[..., None], (170, 80, 60), (130, 110, 90))
    image = np.random.default_rng(0).normal(clean, 5).round().astype(np.uint8)
    mask = run("segment_by_sample", image, sample=[20, 20, 20, 20], distance=4)["mask"]
    assert mask[is_brick].mean() > 0.99
    assert not mask[~is_brick].any()


def test_color_slice_keeps_only_the_near_colors():
    near = np.linalg.norm(PHOTO - np.array([220, 100, 60]), axis=2, keepdims=True) <= 51
    result = run("color_slice", PHOTO, color="#dc643c")["result"]
    assert near.mean() > 0.05
    assert np.array_equal(result, np.where(near, PHOTO, 128))


def test_color_edges_sees_an_edge_between_equal_lumas():
    image = np.empty((8, 12, 3), np.uint8)
    image[:, :6], image[:, 6:] = (159, 100, 100), (100, 130, 100)
    assert np.ptp(image @ [0.299, 0.587, 0.114]) < 0.1
    expected = np.zeros((8, 12))
    expected[:, 5:7] = round(0.5 * 4 * np.hypot(59, 30))
    assert np.array_equal(run("color_edges", image, sigma=0)["result"], expected)


def test_a_green_screen_is_cut_out_and_replaced():
    is_subject = np.hypot(*(np.indices((60, 60)) - 30)) < 20
    light = np.linspace(0.75, 1.2, 60)[:, None] * (0, 177, 64) + noise((60, 60, 3)) // 24
    image = np.where(is_subject[..., None], PHOTO[15:75, 45:105], light).astype(np.uint8)
    background = noise((60, 60, 3), seed=1)
    results = run("green_screen", image, {"background": background})
    assert np.array_equal(results["matte"], 255 * is_subject)
    assert np.array_equal(results["result"], np.where(is_subject[..., None], image, background))
    assert np.array_equal(run("chroma_key", image)["result"], np.dstack([image, 255 * is_subject]))


def test_false_color_shows_the_chosen_bands():
    names = ["blue", "green", "red", "infrared", "thermal"]
    bands = xr.DataArray(noise((6, 7, 5), np.uint16), {"band": names}, ("y", "x", "band"))
    params = {"red": "infrared", "green": "red", "blue": 1}
    assert np.array_equal(run("false_color", bands, **params)["result"], bands[..., [3, 2, 1]])
    assert fd.Graph.load("false_color").check({"image": bands}, params)["result"].space == "rgb"


def test_pseudo_color_maps_the_gray_levels():
    gray = data.camera()[::8, ::8]
    for image in (gray, np.dstack([gray] * 3), gray.astype(np.uint16) * 257):
        result = run("pseudo_color", image, map="magma")["result"]
        np.testing.assert_allclose(result, 255 * cmap.Colormap("magma")(gray)[..., :3], atol=0.51)
