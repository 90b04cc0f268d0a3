import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import And, Not, Or, Where

from support import apply, chain, evaluate, noise

P, Q = noise((7, 9)) > 127, noise((7, 9), seed=1) > 127


def test_truth_tables():
    np.testing.assert_array_equal(evaluate(And(), a=P, b=Q)["mask"], np.logical_and(P, Q))
    np.testing.assert_array_equal(evaluate(Or(), a=P, b=Q)["mask"], np.logical_or(P, Q))
    np.testing.assert_array_equal(apply(P, Not()), np.logical_not(P))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_where_chooses_and_keeps_the_dtype(dtype):
    color, gray = noise((7, 9, 3), dtype), noise((7, 9), dtype, 1)
    result = evaluate(Where(), mask=P, a=gray, b=color)["image"]
    np.testing.assert_array_equal(
        result, np.where(P[..., None], gray[..., None], color), strict=True
    )


@pytest.mark.parametrize(("number", "dtype"), [(7, "uint8"), (-1, "float32"), (0.5, "float32")])
def test_where_widens_only_for_a_number_that_needs_it(number, dtype):
    image = noise((7, 9))
    result = evaluate(Where(a=number), mask=P, b=image)["image"]
    np.testing.assert_array_equal(result, np.where(P, number, image.astype(float)))
    assert result.dtype == dtype


def test_where_between_two_numbers():
    np.testing.assert_array_equal(apply(P, Where(a=200, b=-3)), np.where(P, 200, -3))


def test_logic_on_an_image_is_refused():
    with pytest.raises(fd.GraphError, match=r"'not'.*put Threshold before it"):
        chain(Not()).check({"image": noise((3, 3))})
