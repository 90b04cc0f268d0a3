import numpy as np
import pytest

from flowdip.nodes import Assume, Cast, Linear, Threshold

from support import apply


def cast(values, dtype, *steps):
    return apply(np.array([values], dtype), *steps)[0].tolist()


def test_white_becomes_white():
    assert cast([0, 32896, 65535], "uint16", Cast(dtype="uint8")) == [0, 128, 255]
    assert cast([0, 128, 255], "uint8", Cast(dtype="uint16")) == [0, 32896, 65535]
    assert cast([0, 0.5, 1], "float32", Cast(dtype="int16")) == [0, 16384, 32767]
    assert cast([0, 51, 255], "uint8", Cast(dtype="float64")) == pytest.approx([0, 0.2, 1])


def test_every_16_bit_level_goes_to_the_nearest_8_bit_one():
    levels = np.arange(65536).reshape(256, 256)
    result = apply(levels.astype(np.uint16), Cast(dtype="uint8"))
    np.testing.assert_array_equal(result, (levels + 128) // 257)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_every_level_survives_floats(dtype):
    levels = np.arange(np.iinfo(dtype).max + 1, dtype=dtype).reshape(16, -1)
    np.testing.assert_array_equal(apply(levels, Cast(dtype="float32"), Cast()), levels, strict=True)


def test_ties_go_to_even():
    ties = [-1.5, -0.5, 0.5, 1.5, 2.5, 2.51]
    assert cast(ties, "float32", Cast(dtype="int8", scale=False)) == [-2, 0, 0, 2, 2, 3]


@pytest.mark.parametrize("source", ["float32", "float64"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "uint32", "int8", "int16", "int32"])
def test_it_saturates(dtype, source):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = [-np.inf, -1e30, low - 1, high + 1, 1e30, np.inf, np.nan] * 20
    assert (
        cast(values, source, Cast(dtype=dtype, scale=False)) == ([low] * 3 + [high] * 3 + [0]) * 20
    )


def test_integers_saturate_too():
    assert cast([-300, 5, 300], "int16", Cast(dtype="uint8", scale=False)) == [0, 5, 255]


def test_source_is_what_was_read():
    result = apply(np.array([[10, 200]], np.uint8), Linear(gain=2), Cast())
    np.testing.assert_array_equal(result, np.array([[20, 255]], np.uint8), strict=True)


def test_an_assumed_white_is_scaled_and_gone_back_to():
    twelve_bits = Assume(white=4095)
    assert cast([0, 4095], "uint16", twelve_bits, Cast(dtype="uint8")) == [0, 255]
    assert cast([7, 4095], "uint16", twelve_bits, Cast(dtype="float32"), Cast()) == [7, 4095]


def test_a_mask_becomes_zero_and_white():
    assert cast([1, 9], "uint16", Threshold(level=5), Cast()) == [0, 65535]


def test_holes_stay_marked_and_valid_pixels_stay_valid():
    assert cast([0, 1, 100], "uint8", Assume(nodata=0), Linear(offset=-1), Cast()) == [0, 1, 99]
