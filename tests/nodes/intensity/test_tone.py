import numpy as np
import pytest
from skimage import color, exposure, util

from flowdip import toolkit
from flowdip.nodes import (
    BitPlane,
    ColorConvert,
    ContrastStretch,
    Curve,
    Gamma,
    LevelSlice,
    LogTransform,
    Lookup,
    Negative,
    ReduceLevels,
)

from references import assert_close, every_form, per_channel
from support import apply, noise


@every_form
def test_negative_equals_scikit_images(image):
    np.testing.assert_array_equal(apply(image, Negative()), util.invert(image), strict=True)


def test_negative_of_signed_values_does_not_wrap_around():
    assert apply(np.int8([[-128, 127]]), Negative()).tolist() == [[255, 0]]


@every_form
def test_curves_follow_their_formulas(image):
    white, levels = toolkit.white_of(image.dtype), image.astype(float)
    points = white * np.array([(0.1, 0.2), (0.5, 0.3), (0.8, 1)])
    for node, expected in [
        (Gamma(gamma=0.4, gain=1.5), white * exposure.adjust_gamma(levels / white, 0.4, 1.5)),
        (LogTransform(), white * np.log(1 + levels) / np.log(1 + white)),
        (LogTransform(inverse=True), (1 + white) ** (levels / white) - 1),
        (Curve(points=points.tolist()), np.interp(levels, *points.T)),
    ]:
        assert_close(apply(image, node), expected, image, 2)


def test_negative_values_are_mirrored():
    image = np.float32([[-0.25, 0, 0.25, 4]])
    np.testing.assert_allclose(apply(image, Gamma(gamma=0.5)), [[-0.5, 0, 0.5, 2]], rtol=1e-6)
    restored = apply(8 * image, LogTransform(), LogTransform(inverse=True))
    np.testing.assert_allclose(restored, 8 * image, rtol=1e-6)


def test_each_channel_can_have_its_own_curve_or_table():
    image = noise((6, 7, 4))
    lines = [[(0, 0), (255, 255)], [(0, 255), (255, 0)], [(0, 0), (100, 50), (255, 127.5)]]
    red, green, blue, alpha = np.moveaxis(image, 2, 0)
    expected = np.dstack([red, 255 - green, blue / 2, alpha])
    np.testing.assert_array_equal(apply(image, Curve(points=lines)), expected)
    levels = np.arange(256)
    tables = [levels.tolist(), (255 - levels).tolist(), (levels / 2).tolist()]
    np.testing.assert_array_equal(apply(image, Lookup(table=tables)), expected)


@every_form
def test_lookup_picks_entries_or_interpolates_them(image):
    if image.dtype.kind == "f":
        expected = np.interp(image, [0, 1 / 3, 2 / 3, 1], [0.5, 0, 1, 0.25])
        assert_close(apply(image, Lookup(table=[0.5, 0, 1, 0.25])), expected, image)
    else:
        table = noise(toolkit.white_of(image.dtype) + 1, image.dtype, seed=1)
        result = apply(image, Lookup(table=table.tolist()))
        np.testing.assert_array_equal(result, table[image], strict=True)


@every_form
def test_contrast_stretch_equals_scikit_images(image):
    def stretched(values):
        ends, white = np.percentile(values, [5, 80]), toolkit.white_of(image.dtype)
        return exposure.rescale_intensity(values, tuple(ends), (0, white))

    assert_close(apply(image, ContrastStretch(low=5, high=80)), stretched(image / 1.0), image)
    result = apply(image, ContrastStretch(low=5, high=80, per_channel=True))
    assert_close(result, per_channel(stretched, image), image)


def test_contrast_stretch_leaves_one_level_alone():
    assert (apply(np.full((3, 3), 70, np.uint8), ContrastStretch()) == 70).all()


@every_form
@pytest.mark.parametrize("keep", [False, True])
def test_level_slice_turns_a_band_white(image, keep):
    white = toolkit.white_of(image.dtype)
    low, high = np.sort(image, None)[[300, 700]].tolist()
    expected = image * keep
    expected[(low <= image) & (image <= high)] = white
    result = apply(image, LevelSlice(low=low, high=high, keep=keep))
    np.testing.assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int8"])
def test_bit_planes_are_the_binary_digits(dtype):
    image = noise((5, 6), np.uint16).astype(dtype)
    digits = np.unpackbits(image[..., None].view(np.uint8), axis=2, bitorder="little")
    for bit in range(digits.shape[2]):
        np.testing.assert_array_equal(apply(image, BitPlane(bit=bit)), digits[..., bit])


@every_form
def test_reduce_levels_cuts_the_range_evenly(image):
    count = 1 if image.dtype.kind == "f" else toolkit.white_of(image.dtype) + 1
    expected = (image.astype(float) * 6 // count).astype(image.dtype)
    np.testing.assert_array_equal(apply(image, ReduceLevels(levels=6)), expected, strict=True)
    poster = apply(image, ReduceLevels(levels=6, spread=True))
    assert_close(poster, expected / 5 * toolkit.white_of(image.dtype), image)


def test_a_channel_with_units_of_its_own_keeps_them():
    image = noise((6, 6, 3))
    expected = color.rgb2lab(image)
    expected[..., 0] = 100 * (expected[..., 0] / 100) ** 2
    result = apply(image, ColorConvert(to="lab"), Gamma(gamma=2, channels=["L"]))
    np.testing.assert_allclose(result, expected, atol=0.05)
