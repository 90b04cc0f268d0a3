import importlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import flowdip as fd

finite = {"allow_nan": False, "allow_infinity": False}


@given(arrays(st.sampled_from(["f2", "f4", "f8", "i4", "u1"]), st.integers(0, 60), elements=finite))
def test_exact_sum_is_the_sum_of_the_fractions(array):
    assert fd.exact_sum(array) == sum(map(Fraction, array.tolist()))


@given(
    arrays(st.sampled_from(["f4", "f8"]), 20, elements=finite),
    st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i8", "u8"]),
)
def test_convert_rounds_to_even_and_saturates(array, dtype):
    array = np.append(array, np.arange(-3, 3, 0.5, array.dtype))
    limits = np.iinfo(dtype)
    expected = [min(max(round(value), limits.min), limits.max) for value in array.tolist()]
    assert fd.convert(array, np.dtype(dtype)).tolist() == expected


@pytest.mark.parametrize("odd_one", [0, -1e30, -np.inf, 3e9, np.inf, np.nan])
def test_convert_gives_the_same_with_opencv_loaded(odd_one):
    importlib.import_module("cv2")
    array = np.arange(-100, 300, 0.25, np.float32).reshape(2, 20, 40)[..., 3:]
    array[1, 5, 5] = odd_one
    expected = np.nan_to_num(np.rint(array.astype(float))).clip(0, 255)
    np.testing.assert_array_equal(fd.convert(array, np.dtype(np.uint8)), expected)
