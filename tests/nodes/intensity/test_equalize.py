import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import color, data, exposure

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import ColorConvert, Equalize, LocalEqualize, MatchHistogram

from references import DTYPES, every_border, every_form, per_channel
from support import apply, evaluate, noise


def shares(plane):
    return stats.rankdata(plane, "max").reshape(plane.shape) / plane.size


def test_the_worked_example_of_eight_levels():
    counts = [790, 1023, 850, 656, 329, 245, 122, 81]
    image = np.repeat(np.arange(8, dtype=np.uint8), counts).reshape(64, 64)
    expected = np.uint8([1, 3, 5, 6, 6, 7, 7, 7])[image]
    np.testing.assert_array_equal(apply(image, Equalize(levels=8), tile=16), expected, strict=True)


@every_form
def test_each_level_becomes_its_cumulative_share(image):
    channels = ["R", "G", "B"] if image.ndim == 3 else None
    result = apply(image, Equalize(channels=channels))
    expected = toolkit.white_of(image.dtype) * per_channel(shares, image)
    assert result.dtype == image.dtype
    if image.dtype.kind == "f":
        # A few of the 1189 values share a 16-bit level with another.
        np.testing.assert_allclose(result, expected, atol=2.01 / 1189)
    else:
        np.testing.assert_array_equal(result, np.rint(expected))


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "float64"])
def test_negative_values_keep_their_order(dtype):
    image = (noise((20, 21)).astype(int) - 128).astype(dtype)
    white = toolkit.white_of(dtype)
    np.testing.assert_allclose(
        apply(image, Equalize()), white * shares(image), atol=0.5 * (white > 1)
    )


def test_floats_get_even_steps_up_to_white():
    result = apply(noise((30, 30), np.float32), Equalize(levels=5))
    assert np.unique(result).tolist() == [0, 0.25, 0.5, 0.75, 1]


def test_all_tiles_share_one_histogram():
    image = np.hstack([noise((32, 32)) % 51, 200 + noise((32, 32)) % 56])
    result = apply(image, Equalize(), tile=32)
    assert result[:, :32].max() == 128 < result[:, 32:].min()


def test_holes_are_left_out_and_stay():
    image = np.float32([[0.1, np.nan, 0.2, 0.3, np.nan, 0.9]])
    np.testing.assert_array_equal(apply(image, Equalize()), [[0.25, np.nan, 0.5, 0.75, np.nan, 1]])


@pytest.mark.parametrize("dtype", DTYPES)
def test_color_gets_an_even_intensity_and_keeps_its_hue(dtype):
    white = toolkit.white_of(dtype)
    dark = data.astronaut()[::8, ::8] // 3
    image = (dark * (white / 255)).astype(dtype)
    result = apply(image, Equalize()) / white
    np.testing.assert_allclose(result.mean(axis=2), shares(dark.sum(axis=2)), atol=0.501 / 255)
    assert result.min() >= -1e-6 and result.max() <= 1 + 1e-6

    is_colored = (np.ptp(dark, axis=2) > 0) & (np.ptp(result, axis=2) > 0.01)
    turn = color.rgb2hsv(result)[..., 0] - color.rgb2hsv(dark)[..., 0]
    np.testing.assert_allclose(np.sin(np.pi * turn)[is_colored], 0, atol=1e-4)

    fits = (result.max(axis=2) < 0.999) & is_colored
    before, after = (each[fits].min(axis=1) / each[fits].mean(axis=1) for each in (dark, result))
    np.testing.assert_allclose(after, before, atol=1e-5)


def test_colors_from_outside_the_cube_end_up_inside():
    result = apply(2 * noise((12, 12, 3), np.float32) - 0.7, Equalize())
    np.testing.assert_allclose(result, result.clip(0, 1), atol=1e-6)


def test_another_color_space_is_equalized_in_its_lightness():
    image = noise((12, 12, 3))
    before, after = (apply(image, ColorConvert(to="hsv"), *more) for more in ([], [Equalize()]))
    np.testing.assert_array_equal(after[..., :2], before[..., :2])
    np.testing.assert_allclose(after[..., 2], shares(image.max(axis=2)), atol=1e-6)


def test_alpha_passes_through_and_transparent_pixels_are_not_counted():
    image = noise((9, 9, 4))
    image[:3, :, 3] = 0
    result, visible = apply(image, Equalize()), image[..., 3] != 0
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    expected = apply(image[visible][None, :, :3], Equalize())[0]
    np.testing.assert_array_equal(result[visible][:, :3], expected)


def test_more_levels_than_the_dtype_holds_are_refused():
    with pytest.raises(fd.GraphError, match=r"(?s)equalize.*levels.*uint8"):
        apply(noise((4, 4)), Equalize(levels=257))


def local_shares(plane, size, border):
    height, width = size
    total = np.zeros(plane.shape)
    for place in np.eye(height * width):
        total += ndimage.correlate(plane, place.reshape(size), mode=border) <= plane
    return total / (height * width)


@every_form
@every_border
def test_local_equalization_is_the_share_of_the_window(image, border):
    channels = ["R", "G", "B"] if image.ndim == 3 else None
    for size in ((3, 5), (14, 19)):
        result = apply(image, LocalEqualize(size=size, border=border, channels=channels))
        expected = toolkit.white_of(image.dtype) * per_channel(local_shares, image, size, border)
        assert result.dtype == image.dtype
        np.testing.assert_allclose(
            result, expected, atol=1e-7 if image.dtype.kind == "f" else 0.501
        )


def test_local_equalization_of_color_works_on_the_intensity():
    image = noise((16, 16, 3))
    expected = np.rint(255 * local_shares(image.sum(axis=2, dtype=float), (5, 5), "reflect"))
    np.testing.assert_allclose(
        apply(image, LocalEqualize(size=5)).mean(axis=2), expected, atol=1e-3
    )


@every_form
def test_matching_equals_scikit_images(image):
    white = toolkit.white_of(image.dtype)
    reference = (white * noise((50, 33, 3)[: image.ndim], float) ** 2).astype(image.dtype)
    planes = zip(np.atleast_3d(image).T, np.atleast_3d(reference).T, strict=True)
    expected = np.array([exposure.match_histograms(a / 1.0, b / 1.0) for a, b in planes]).T
    result = evaluate(MatchHistogram(), image=image, reference=reference)["image"]
    # A float that shares a 16-bit level with its neighbor gets that one's match.
    tolerance = 0.01 if image.dtype.kind == "f" else 1e-6 * white
    np.testing.assert_allclose(np.atleast_3d(result), expected, atol=tolerance)
    assert np.median(np.abs(np.atleast_3d(result) - expected)) < 1e-5 * white


def test_a_gray_reference_of_another_depth_serves_the_chosen_channels():
    image, reference = noise((8, 8, 3)), np.full((3, 3), 257 * 40, np.uint16)
    result = evaluate(MatchHistogram(channels=["R", "B"]), image=image, reference=reference)
    np.testing.assert_array_equal(result["image"], np.where([0, 1, 0], image, 40))


def test_a_reference_that_does_not_suit_is_refused():
    with pytest.raises(fd.GraphError, match=r"(?s)reference.*ColorConvert"):
        evaluate(MatchHistogram(), image=noise((4, 4)), reference=noise((4, 4, 3)))
    with pytest.raises(fd.InputError, match="only holes"):
        evaluate(MatchHistogram(), image=noise((4, 4)), reference=np.full((4, 4), np.nan))


@pytest.mark.parametrize("dtype", ["int32", "uint32", "int64"])
def test_deep_integers_are_not_binned(dtype):
    image = noise((30, 40), np.uint16).astype(dtype)
    image[0, 0] = 2**30
    equalized = apply(image, Equalize(levels=1201), tile=16)
    np.testing.assert_array_equal(equalized, np.rint(1200 * shares(image)))
    matched = evaluate(MatchHistogram(), image=image, reference=image)["image"]
    np.testing.assert_array_equal(matched, image)


def test_too_many_levels_are_counted_in_groups_whatever_the_tiles(monkeypatch):
    monkeypatch.setattr("flowdip.nodes.intensity.deep_levels._MOST_LEVELS", 256)
    monkeypatch.setattr("flowdip.nodes.intensity.deep_levels._LEAST_FOR_A_CHANNEL", 256)
    image = noise((60, 40), np.uint16).astype(np.int32) - 2**15
    for tile in (8, 64):
        with pytest.warns(UserWarning, match="groups of 256"):
            equalized = apply(image, Equalize(levels=2401), tile=tile)
        np.testing.assert_array_equal(equalized, np.rint(2400 * shares(image >> 8)))
