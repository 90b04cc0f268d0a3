import numpy as np
import pytest

import flowdip as fd
from flowdip import nodes
from flowdip.nodes import DFT, IDFT, Abs, Assume, Clip, Divide, Exp, FilterH, Linear, Log, Threshold

from support import apply, evaluate, noise

FORMS = pytest.mark.parametrize("shape", [(9, 14), (9, 14, 3)], ids=["gray", "rgb"])
DTYPES = pytest.mark.parametrize("dtype", ["uint8", "uint16", "int32", "float32"])
OPERATIONS = {
    "Add": np.add,
    "Subtract": np.subtract,
    "Multiply": np.multiply,
    "Divide": lambda a, b: np.where(b == 0, 0, a / np.where(b == 0, 1, b)),
    "Minimum": np.minimum,
    "Maximum": np.maximum,
}


def result_of(node, **images):
    return next(iter(evaluate(node, **images).values()))


@FORMS
@DTYPES
@pytest.mark.parametrize("name", OPERATIONS)
def test_two_operands_never_wrap_around(name, dtype, shape):
    node, reference = getattr(nodes, name), OPERATIONS[name]
    a, b, gray = noise(shape, dtype), noise(shape, dtype, 1), noise(shape[:2], dtype, 2)
    b[0] = 0
    wide, spread = a.astype(float), gray.reshape(shape[:2] + (1,) * (len(shape) - 2))
    np.testing.assert_allclose(result_of(node(), a=a, b=b), reference(wide, b), rtol=1e-6)
    np.testing.assert_allclose(result_of(node(), a=gray, b=a), reference(spread, wide), rtol=1e-6)
    for number in (0, -2.5, 70000):
        np.testing.assert_allclose(apply(a, node(b=number)), reference(wide, number), rtol=1e-6)


@pytest.mark.parametrize(
    ("node", "given", "made"),
    [
        (nodes.Add(b=1), "uint16", "float32"),
        (nodes.Add(b=1), "int32", "float64"),
        (nodes.Add(b=1), "float16", "float32"),
        (nodes.Minimum(b=7), "uint8", "uint8"),
        (nodes.Maximum(b=7.5), "uint8", "float32"),
        (Clip(low=3), "uint16", "uint16"),
        (Clip(low=-3), "uint16", "float32"),
    ],
)
def test_arithmetic_is_in_floats_and_selection_keeps_the_dtype(node, given, made):
    assert apply(noise((2, 2), given), node).dtype == made


def test_a_mask_counts_as_zero_or_one():
    image = noise((6, 7))
    result = apply(image, lambda port: port * Threshold(level=99)(port))
    np.testing.assert_array_equal(result, image * (image > 99))
    twice = apply(image, Threshold(level=99), lambda mask: mask + mask)
    np.testing.assert_array_equal(twice, 2 * (image > 99))


def test_a_value_is_an_operand():
    image = noise((6, 7))
    result = apply(image, lambda port: port - Threshold(method="mean")(port)["level"])
    np.testing.assert_allclose(result, image - image.mean(), atol=1e-4)


def test_alpha_and_unchosen_channels_pass_through():
    image = noise((5, 6, 4))
    np.testing.assert_array_equal(apply(image, nodes.Multiply(b=2)), image * [2, 2, 2, 1])
    np.testing.assert_array_equal(
        apply(image, nodes.Add(b=1, channels=["G"])), np.add(image, [0, 1, 0, 0])
    )


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_hole_in_either_operand_stays_one(name):
    image = np.array([[-9999, 0, 4]], np.int16)

    def combined(port):
        holed = port >> Assume(nodata=-9999)
        return getattr(nodes, name)()(holed, holed >> nodes.Flip())

    np.testing.assert_array_equal(apply(image, combined), [[np.nan, 0, np.nan]])


def test_a_hole_divided_by_zero_stays_one():
    result = apply(np.array([[np.nan, 1]], np.float32), Divide(b=0))
    np.testing.assert_array_equal(result, [[np.nan, 0]])


@pytest.mark.parametrize("name", ["Multiply", "Divide"])
def test_complex_products_do_not_depend_on_tiles(name):
    def combined(port):
        return getattr(nodes, name)()(port >> DFT(), port >> nodes.Flip() >> DFT())

    image = noise((17, 33), "float32")
    expected = OPERATIONS[name](np.fft.fft2(image), np.fft.fft2(image[:, ::-1]))
    for optimize in (True, False):
        whole = apply(image, combined, optimize=optimize)
        np.testing.assert_allclose(whole, expected, rtol=1e-3)
        for tile in (1, 7):
            np.testing.assert_array_equal(
                apply(image, combined, tile=tile, optimize=optimize), whole
            )


def test_a_difference_of_transfer_functions_is_a_difference_of_filters():
    def band(spectrum):
        wide, narrow = (spectrum >> FilterH(kind="gaussian", cutoff=each) for each in (0.2, 0.1))
        return spectrum * (wide - narrow)

    image = noise((12, 15))
    squared = np.fft.fftfreq(12)[:, None] ** 2 + np.fft.fftfreq(15) ** 2
    h = np.exp(-squared / 0.08) - np.exp(-squared / 0.02)
    expected = np.fft.ifft2(np.fft.fft2(image) * h).real
    np.testing.assert_allclose(apply(image, DFT(), band, IDFT()), expected, atol=1e-3)


@FORMS
@DTYPES
@pytest.mark.parametrize(
    ("steps", "reference"),
    [
        ([Linear(gain=-1.5, offset=-3)], lambda x: -1.5 * x - 3),
        ([Linear(gain=-1), Abs()], lambda x: x),
        ([Log()], np.log1p),
        ([Log(), Exp()], lambda x: x),
        ([Clip(low=0.25, high=100)], lambda x: x.clip(0.25, 100)),
        ([Clip(high=100)], lambda x: x.clip(None, 100)),
    ],
)
def test_functions_are_their_formulas(steps, reference, dtype, shape):
    image = noise(shape, dtype)
    np.testing.assert_allclose(apply(image, *steps), reference(image.astype(float)), rtol=2e-6)


def test_functions_stay_finite_and_never_wrap_around():
    assert apply(np.array([[-128]], np.int8), Abs()) == 128
    assert np.isfinite(apply(np.array([[-5, -1]], np.float32), Log())).all()
    assert np.isfinite(apply(np.array([[255]], np.uint8), Exp())).all()


def test_clip_by_default_keeps_zero_to_white():
    result = apply(np.array([[0, 100, 200]], np.uint8), Linear(gain=2, offset=-50), Clip())
    assert result.tolist() == [[0, 150, 255]]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (nodes.Add(), "'add', parameter 'b': got nothing"),
        (lambda x: nodes.Add(b=1)(x, x), "both a wire and a number"),
        (lambda x: x + nodes.Crop(top=1)(x), "got 3 x 4 pixels, needs the 4 x 4"),
        (lambda x: x + DFT()(x), "put DFT before it"),
        (lambda x: DFT()(x) + DFT(norm="ortho")(x), "one norm"),
        (lambda x: DFT()(x) + FilterH(cutoff=1)(DFT()(x)), "use Multiply"),
    ],
)
def test_operands_that_do_not_go_together_are_refused(step, message):
    with pytest.raises(fd.GraphError, match=message):
        apply(noise((4, 4)), step)


def test_a_range_that_falls_is_refused():
    with pytest.raises(fd.GraphError, match=r"Clip: low is 2.*swap them"):
        Clip(low=2, high=1)
