from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flowdip import toolkit

finite = {"allow_nan": False, "allow_infinity": False}


@given(arrays(st.sampled_from(["f2", "f4", "f8", "i4", "u1"]), st.integers(0, 60), elements=finite))
def test_exact_sum_is_the_sum_of_the_fractions(array):
    assert toolkit.exact_sum(array) == sum(map(Fraction, array.tolist()))


@given(
    arrays(st.sampled_from(["f4", "f8"]), 20, elements=finite),
    st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i8", "u8"]),
)
def test_convert_rounds_to_even_and_saturates(array, dtype):
    array = np.append(array, np.arange(-3, 3, 0.5, array.dtype))
    limits = np.iinfo(dtype)
    expected = [min(max(round(value), limits.min), limits.max) for value in array.tolist()]
    assert toolkit.convert(array, np.dtype(dtype)).tolist() == expected


@given(arrays(st.sampled_from(["f4", "f8", "i4", "i2"]), (2, 12), elements=finite))
def test_exact_dot_is_the_sum_of_the_products_of_the_fractions(pair):
    expected = sum(Fraction(a) * Fraction(b) for a, b in pair.T.tolist())
    assert toolkit.exact_dot(*pair) == expected


def test_a_narrower_float_saturates():
    values = np.array([1e300, -1e300, np.inf, np.nan, 1])
    for dtype in map(np.dtype, ("f2", "f4")):
        top = np.finfo(dtype).max
        np.testing.assert_array_equal(
            toolkit.convert(values, dtype), [top, -top, np.inf, np.nan, 1]
        )
