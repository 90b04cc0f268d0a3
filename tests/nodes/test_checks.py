"""The checks on unusual values catch what they are there for."""

import numpy as np
import pytest

import flowdip as fd
from flowdip.testing import check_numbers


class Floating(fd.Window):
    def infer(self, image: fd.Image) -> fd.Image:
        return image.floating()

    def halo(self):
        return 0, (0, 1)


class Length(Floating):
    def compute(self, at, image):
        values = fd.as_float(image)
        return np.sqrt(values[..., 1:] ** 2 + values[..., :-1] ** 2)


class Variance(Floating):
    def numeric_limits(self):
        return ("scale",)

    def compute(self, at, image):
        a, b = fd.as_float(image[..., 1:]), fd.as_float(image[..., :-1])
        return (a * a + b * b) / 2 - ((a + b) / 2) ** 2


class Cancelling(Floating):
    def compute(self, at, image):
        values = fd.as_float(image[..., 1:])
        return values + values.max() - values.max()


class Leaking(Floating):
    def treatment(self):
        return "copy"

    def compute(self, at, image):
        values = fd.as_float(image)
        return np.maximum(values[..., 1:], values[..., :-1])


@pytest.mark.parametrize(
    ("node", "condition"),
    [
        (Length, "for float32 near"),
        (Variance, "for values near"),
        (Cancelling, "far from one bright pixel"),
        (Leaking, "beside fully transparent"),
    ],
)
def test_a_careless_node_is_caught(node, condition):
    with pytest.raises(AssertionError, match=condition):
        check_numbers(node)
