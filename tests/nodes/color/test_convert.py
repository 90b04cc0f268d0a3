import colorsys
import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from skimage import color

import flowdip as fd
from flowdip.nodes import Cast, Channel, ColorConvert, Linear, Threshold
from flowdip.nodes.color.route import route, shortened
from flowdip.nodes.color.spaces import SPACES, in_space

from support import apply, chain, noise

with warnings.catch_warnings(action="ignore"):
    import colour

COLOR_SPACES = [name for name in SPACES if name != "gray"]
VARIANTS = [
    *(ColorConvert(to=space) for space in COLOR_SPACES),
    ColorConvert(to="ycbcr", studio=True, luma="bt709"),
    ColorConvert(to="lab", white_point="D50"),
    ColorConvert(to="luv", white_point="E"),
]
LEVELS = [0, 1, 2, 10, 11, 64, 127, 128, 200, 254, 255]
SAMPLE = np.concatenate(
    [np.array(list(itertools.product(LEVELS, repeat=3)), np.uint8), noise((1000, 3))]
)[None]
UNIT = SAMPLE / 255
GRAYS = np.arange(256, dtype=np.uint8).repeat(3).reshape(1, 256, 3)
D65, D50 = np.array([0.950456, 1, 1.088754]), np.array([0.964296, 1, 0.825105])


def name_of(node):
    return "-".join(map(str, node.settings().values()))


def per_pixel(function):
    return lambda rgb: np.array([[function(*pixel) for pixel in rgb[0]]])


def textbook_hsi(r, g, b):
    root = np.sqrt((r - g) ** 2 + (r - b) * (g - b))
    theta = np.arccos(np.clip((2 * r - g - b) / 2 / root, -1, 1)) / (2 * np.pi) if root else 0
    mean = (r + g + b) / 3
    return theta if b <= g else 1 - theta, 1 - min(r, g, b) / mean if mean else 0, mean


def reference_xyz(rgb):
    matrix = colour.normalised_primary_matrix(
        colour.RGB_COLOURSPACES["sRGB"].primaries, colour.XYZ_to_xy(D65)
    )
    return colour.cctf_decoding(rgb) @ matrix.T


def reference_xyy(rgb):
    xyy = colour.XYZ_to_xyY(reference_xyz(rgb))
    xyy[~rgb.any(axis=-1), :2] = colour.XYZ_to_xy(D65)
    return xyy


def reference_adobe(rgb):
    adobe = colour.RGB_COLOURSPACES["Adobe RGB (1998)"]
    matrix = colour.normalised_primary_matrix(adobe.primaries, colour.XYZ_to_xy(D65))
    return 255 * adobe.cctf_encoding((reference_xyz(rgb) @ np.linalg.inv(matrix).T).clip(0))


def reference_lab(rgb, white=D65):
    adapted = colour.adaptation.chromatic_adaptation_VonKries(
        reference_xyz(rgb), D65, white, "Bradford"
    )
    return colour.XYZ_to_Lab(adapted, colour.XYZ_to_xy(white))


def reference_ycbcr(rgb, standard, **options):
    return colour.RGB_to_YCbCr(rgb, colour.WEIGHTS_YCBCR[f"ITU-R BT.{standard}"], **options)


REFERENCES = [
    ({"to": "gray"}, lambda rgb: 255 * rgb @ [0.299, 0.587, 0.114], 3e-5),
    ({"to": "gray", "luma": "bt709"}, lambda rgb: 255 * rgb @ [0.2126, 0.7152, 0.0722], 3e-5),
    ({"to": "linear_rgb"}, lambda rgb: 255 * colour.cctf_decoding(rgb), 1e-4),
    ({"to": "adobe_rgb"}, reference_adobe, 1e-3),
    ({"to": "hsv"}, per_pixel(colorsys.rgb_to_hsv), 1e-7),
    ({"to": "hls"}, per_pixel(colorsys.rgb_to_hls), 1e-7),
    ({"to": "hsi"}, per_pixel(textbook_hsi), 1e-7),
    ({"to": "cmy"}, colour.RGB_to_CMY, 1e-7),
    ({"to": "cmyk"}, lambda rgb: colour.CMY_to_CMYK(colour.RGB_to_CMY(rgb)), 2e-5),
    ({"to": "yuv"}, color.rgb2yuv, 3e-4),
    ({"to": "yiq"}, color.rgb2yiq, 3e-4),
    ({"to": "ycbcr"}, lambda rgb: reference_ycbcr(rgb, 601, out_legal=False), 1e-7),
    ({"to": "ycbcr", "luma": "bt709"}, lambda c: reference_ycbcr(c, 709, out_legal=False), 1e-7),
    ({"to": "ycbcr", "studio": True}, color.rgb2ycbcr, 1e-3),
    ({"to": "xyz"}, reference_xyz, 1e-6),
    ({"to": "xyy"}, reference_xyy, 1e-6),
    ({"to": "lab"}, reference_lab, 2e-4),
    ({"to": "lab"}, color.rgb2lab, 0.02),
    ({"to": "lab", "white_point": "D50"}, lambda rgb: reference_lab(rgb, D50), 2e-4),
    ({"to": "luv"}, lambda rgb: colour.XYZ_to_Luv(reference_xyz(rgb), colour.XYZ_to_xy(D65)), 3e-4),
    ({"to": "oklab"}, lambda rgb: 100 * colour.XYZ_to_Oklab(reference_xyz(rgb)), 0.02),
]


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
@pytest.mark.parametrize(("settings", "reference", "tolerance"), REFERENCES)
def test_values_agree_with_other_libraries(settings, reference, tolerance, dtype):
    image = xr.DataArray(SAMPLE.astype(dtype), dims=("y", "x", "channel"), attrs={"white": 255})
    result = apply(image, ColorConvert(**settings))
    assert result.dtype == np.result_type(dtype, np.float32)
    np.testing.assert_allclose(result, reference(UNIT), rtol=0, atol=tolerance)


def test_lch_is_lab_in_polar_form():
    lightness, chroma, hue = apply(SAMPLE, ColorConvert(to="lch")).transpose(2, 0, 1)
    assert hue.min() >= 0
    assert hue.max() < 1
    lab = colour.LCHab_to_Lab(np.dstack([lightness, chroma, 360 * hue]))
    np.testing.assert_allclose(lab, reference_lab(UNIT), atol=3e-4)


@pytest.fixture(scope="module")
def every_color():
    codes = np.arange(2**24, dtype="<u4").reshape(4096, 4096, 1)
    return codes.view(np.uint8)[..., :3].copy()


@pytest.mark.parametrize("there", VARIANTS, ids=name_of)
def test_every_8_bit_color_comes_back(there, every_color):
    back = apply(every_color, there, ColorConvert(to="rgb"), Cast(), optimize=False)
    assert back.dtype == np.uint8
    assert np.array_equal(back, every_color)


@pytest.mark.parametrize("first", VARIANTS, ids=name_of)
def test_any_space_converts_to_any(first):
    graph = fd.Graph()
    start = graph.input("image") >> first
    for second in VARIANTS:
        graph.output(name_of(second), start >> second >> ColorConvert(to="rgb"))
    for name, result in graph.compute({"image": SAMPLE}).items():
        np.testing.assert_allclose(result, SAMPLE, atol=0.02, err_msg=name)


@pytest.mark.parametrize("space", COLOR_SPACES)
def test_double_precision_is_kept(space):
    back = apply(UNIT, ColorConvert(to=space), ColorConvert(to="rgb"))
    np.testing.assert_allclose(back, UNIT, rtol=0, atol=1e-7)


@pytest.mark.parametrize("through", ["rgb", "lab", "oklab", "ycbcr", "xyy"])
@pytest.mark.parametrize("space", ["hsv", "hls", "hsi", "lch"])
def test_grays_have_no_hue_and_no_saturation(space, through):
    steps = ColorConvert(to=through), ColorConvert(to=space)
    planes = dict(zip(SPACES[space].channels, apply(GRAYS, *steps)[0].T, strict=True))
    assert not planes["H"].any()
    assert planes["C"].max() < 1e-3 if space == "lch" else not planes["S"].any()
    assert np.array_equal(apply(GRAYS, *steps, ColorConvert(to="rgb"), Cast()), GRAYS)


@pytest.mark.parametrize("space", ["hsv", "hls", "hsi", "lch"])
def test_hue_stays_below_one_and_wraps_on_the_way_back(space):
    almost_red = np.array([[[1, 0, 1e-9], [1, 1e-9, 0]]], np.float32)
    assert apply(almost_red, ColorConvert(to=space), Channel(name="H")).max() < 1
    for turns in (-1, 2):
        turned = Linear(offset=turns, channels=["H"])
        back = apply(SAMPLE, ColorConvert(to=space), turned, ColorConvert(to="rgb"), Cast())
        assert np.array_equal(back, SAMPLE)


@pytest.mark.parametrize("white_point", ["D65", "D50", "E"])
@pytest.mark.parametrize("space", ["lab", "lch", "luv"])
def test_white_is_white_under_every_white_point(space, white_point):
    result = apply(GRAYS[:, -1:], ColorConvert(to=space, white_point=white_point))
    np.testing.assert_allclose(result[0, 0], (100, 0, 0), atol=1e-4)


def test_colors_outside_the_gamut_survive():
    rgb = 3 * noise((20, 20, 3), np.float32) - 1
    lab = apply(rgb, ColorConvert(to="lab"))
    np.testing.assert_allclose(lab, apply(rgb.astype(float), ColorConvert(to="lab")), atol=5e-3)
    back = apply(rgb, ColorConvert(to="lab"), ColorConvert(to="rgb"))
    np.testing.assert_allclose(back, rgb, atol=3e-4)


@pytest.mark.parametrize("space", SPACES)
def test_alpha_passes_through_and_depth_does_not_matter(space):
    image = noise((6, 7, 4))
    result = apply(image, ColorConvert(to=space))
    assert np.array_equal(result[..., -1], image[..., -1])
    assert np.array_equal(result[..., :-1].squeeze(), apply(image[..., :3], ColorConvert(to=space)))
    deep = apply(image.astype(np.uint16) * 257, ColorConvert(to=space))[..., :-1]
    gain = 1 if SPACES[space].scales else 257
    np.testing.assert_allclose(deep / gain, result[..., :-1], atol=2e-4)


def test_gray_becomes_rgb_in_its_own_dtype():
    gray = noise((5, 6), np.uint16)
    rgb = apply(gray, ColorConvert(to="rgb"))
    assert rgb.dtype == np.uint16
    assert np.array_equal(rgb, np.dstack([gray] * 3))
    assert np.array_equal(apply(rgb, ColorConvert(to="gray")), gray)
    lab = apply(gray, ColorConvert(to="lab"))
    np.testing.assert_allclose(lab, reference_lab(rgb / 65535), atol=2e-4)
    mask = apply(gray, Threshold(level=30000), ColorConvert(to="rgb"))
    assert np.array_equal(mask, rgb > 30000)


def test_the_inks_of_a_file_are_in_units_of_white():
    inks = np.array([[[0, 0, 0, 0], [255, 0, 0, 0], [0, 51, 0, 102]]], np.uint8)
    image = xr.DataArray(inks, dims=("y", "x", "channel"), attrs={"space": "cmyk"})
    expected = [[[255, 255, 255], [0, 255, 255], [153, 122.4, 153]]]
    np.testing.assert_allclose(apply(image, ColorConvert(to="rgb")), expected, atol=1e-4)


def test_a_hole_in_one_channel_is_a_hole_in_all():
    image = noise((4, 4, 3), np.float32)
    image[1, 2, 0] = np.nan
    for space in ("hsv", "lab", "cmyk"):
        holes = np.isnan(apply(image, ColorConvert(to=space)))
        assert holes[1, 2].all()
        assert holes.any(axis=-1).sum() == 1


def test_the_space_is_part_of_the_type():
    graph = chain(ColorConvert(to="lab", white_point="D50"))
    lab = graph.check({"image": SAMPLE})["result"]
    assert (lab.space, lab.channels, lab.white) == ("lab", ("L", "a", "b"), 255)
    assert lab.variant == (("white_point", "D50"),)
    lightness = chain(ColorConvert(to="lab"), Channel(name="L")).check({"image": SAMPLE})
    assert lightness["result"].white == 100


def test_bands_are_refused():
    bands = xr.DataArray(noise((3, 3, 5)), dims=("y", "x", "band"))
    with pytest.raises(fd.GraphError, match=r"needs one in a color space.*MergeChannels"):
        apply(bands, ColorConvert(to="gray"))


@pytest.mark.parametrize(
    ("source", "target", "count"),
    [
        *(("rgb", space, 1) for space in ("lab", "hsv", "hsi", "ycbcr", "yiq")),
        *((space, "rgb", 1) for space in ("lab", "hsv", "hsi", "ycbcr", "yiq")),
        ("yiq", "ycbcr", 1),
        ("linear_rgb", "xyz", 1),
        ("lch", "lab", 1),
        ("lab", "lab", 0),
    ],
)
def test_routes_are_short(source, target, count):
    image = fd.Image.plain((1, 1), 3)
    steps = route(in_space(image, source), in_space(image, target))
    assert len(shortened(steps, is_single=True)) == count


@pytest.mark.parametrize("there", VARIANTS[-3:], ids=name_of)
def test_a_file_remembers_the_way_back(there, tmp_path):
    chain(there).run({"image": SAMPLE}, {"result": tmp_path / "there.tif"})
    back = apply(tmp_path / "there.tif", ColorConvert(to="rgb"), Cast(dtype="uint8"))
    assert np.array_equal(back, SAMPLE)
