"""Adjustments, balance, adaptation and gamut."""

import colorsys
import warnings

import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import (
    AdjustHueSaturation,
    ChromaticAdapt,
    ColorBalance,
    ColorConvert,
    Complement,
    InGamut,
    ScaleIntensity,
)
from flowdip.nodes.color.spaces import SPACES

from support import apply, noise

with warnings.catch_warnings(action="ignore"):
    import colour

IMAGE = noise((12, 13, 3))


def turned_by_colorsys(pixel):
    hue, saturation, value = colorsys.rgb_to_hsv(*pixel.astype(float))
    return colorsys.hsv_to_rgb((hue - 0.3) % 1, min(1.4 * saturation, 1), value)


@pytest.mark.parametrize("space", [name for name in SPACES if name != "gray"])
@pytest.mark.parametrize(
    ("node", "expected"),
    [
        (Complement(), 255 - IMAGE),
        (ScaleIntensity(factor=0.7), 0.7 * IMAGE),
        (
            AdjustHueSaturation(hue=-0.3, saturation=1.4),
            np.apply_along_axis(turned_by_colorsys, 2, IMAGE),
        ),
    ],
    ids=["complement", "intensity", "hue"],
)
def test_the_picture_is_the_same_in_every_space(node, expected, space):
    there = ColorConvert(to=space, white_point="D50", luma="bt709", studio=True)
    np.testing.assert_allclose(
        apply(IMAGE, there, node, ColorConvert(to="rgb")), expected, atol=0.01
    )


def test_intensity_has_its_textbook_form_in_cmy_and_hsi():
    for space, expected in (("cmy", lambda c: 0.7 * c + 0.3), ("hsi", lambda c: c * [1, 1, 0.7])):
        result = apply(IMAGE, ColorConvert(to=space), ScaleIntensity(factor=0.7))
        np.testing.assert_allclose(
            result, expected(apply(IMAGE, ColorConvert(to=space))), atol=1e-6
        )


def test_gray_is_adjusted_and_alpha_is_not():
    gray, rgba = noise((4, 5), np.uint16), noise((4, 5, 4))
    assert np.array_equal(apply(gray, Complement()), 65535 - gray)
    assert np.array_equal(apply(gray, AdjustHueSaturation(hue=0.2)), gray)
    assert np.array_equal(apply(rgba, Complement()), np.dstack([255 - rgba[..., :3], rgba[..., 3]]))


@pytest.mark.parametrize(
    ("method", "name"), [("bradford", "Bradford"), ("xyz_scaling", "XYZ Scaling")]
)
def test_adaptation_agrees_with_colour_science(method, name):
    xyz = ColorConvert(to="xyz")
    adapt = ChromaticAdapt(source="A", target=(0.3, 0.32), method=method)
    source = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"]["A"]
    expected = colour.adaptation.chromatic_adaptation_VonKries(
        apply(IMAGE, xyz), colour.xy_to_XYZ(source), colour.xy_to_XYZ([0.3, 0.32]), name
    )
    for steps in ([xyz, adapt], [adapt, xyz], [ColorConvert(to="lch"), adapt, xyz]):
        np.testing.assert_allclose(apply(IMAGE, *steps), expected, atol=3e-4)


@pytest.mark.parametrize("light", ["D65", "D50", "E", "A", "D55", "D75"])
def test_white_takes_the_color_of_the_new_light(light):
    white = np.ones((1, 1, 3))
    xyy = apply(white, ChromaticAdapt(source="D65", target=light), ColorConvert(to="xyy"))[0, 0]
    expected = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"][light]
    np.testing.assert_allclose(xyy, [*expected, 1], atol=2e-4)


def test_gray_world_evens_out_the_means_of_the_visible_pixels():
    image = (noise((30, 30, 4)) * [1, 0.7, 0.4, 1]).astype(np.uint8)
    image[:10] = (0, 255, 0, 0)
    means = image[image[..., 3] > 0][:, :3].mean(axis=0)
    result = apply(image, ColorBalance(), tile=8)
    np.testing.assert_allclose(result, image * [*(means.mean() / means), 1], rtol=1e-6)


def test_gains_multiply_the_channels():
    np.testing.assert_allclose(apply(IMAGE, ColorBalance(gains=(2, 1, 0.5))), IMAGE * [2, 1, 0.5])


def test_lab_is_refused_where_rgb_is_needed():
    with pytest.raises(fd.GraphError, match=r"got an image in lab.*ColorConvert\(to='rgb'\)"):
        apply(IMAGE, ColorConvert(to="lab"), ColorBalance())


def test_gamuts():
    # The corners of sRGB, a green that only Adobe RGB has, and two colors that neither has.
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    rgb = np.array([[*corners, (-0.3, 0.9, 0.2), (1.01, 1, 1), (0.5, 0.5, -0.5)]], np.float32)
    for steps in ([], [ColorConvert(to="lab", white_point="D50")]):
        assert apply(rgb, *steps, InGamut())[0].tolist() == [True] * 8 + [False] * 3
        assert (
            apply(rgb, *steps, InGamut(space="adobe_rgb"))[0].tolist() == [True] * 9 + [False] * 2
        )
