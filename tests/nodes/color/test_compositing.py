import math

import numpy as np
import PIL.Image
import pytest

import flowdip as fd
from flowdip.nodes import Blend, ColorConvert, Composite, Dissolve

from support import apply, evaluate, noise

A, B = noise((9, 11, 4), np.float64, seed=1), noise((9, 11, 4), np.float64, seed=2)

# What shows where there is only a, only b and both; and Porter and Duff's factors Fa and Fb.
OPERATORS = {
    "clear": ("---", lambda a, b: (0, 0)),
    "source": ("a-a", lambda a, b: (1, 0)),
    "dest": ("-bb", lambda a, b: (0, 1)),
    "over": ("aba", lambda a, b: (1, 1 - a)),
    "dest_over": ("abb", lambda a, b: (1 - b, 1)),
    "in": ("--a", lambda a, b: (b, 0)),
    "dest_in": ("--b", lambda a, b: (0, a)),
    "out": ("a--", lambda a, b: (1 - b, 0)),
    "dest_out": ("-b-", lambda a, b: (0, 1 - a)),
    "atop": ("-ba", lambda a, b: (b, 1 - a)),
    "dest_atop": ("a-b", lambda a, b: (1 - b, a)),
    "xor": ("ab-", lambda a, b: (1 - b, 1 - a)),
}


def hard_light(b, s):
    return b * 2 * s if s <= 0.5 else 1 - (1 - b) * (2 - 2 * s)


def soft_light(b, s):
    if s <= 0.5:
        return b - (1 - 2 * s) * b * (1 - b)
    return b + (2 * s - 1) * ((16 * b**3 - 12 * b**2 + 4 * b if b <= 0.25 else math.sqrt(b)) - b)


MODES = {
    "normal": lambda b, s: s,
    "multiply": lambda b, s: b * s,
    "screen": lambda b, s: 1 - (1 - b) * (1 - s),
    "overlay": lambda b, s: hard_light(s, b),
    "darken": min,
    "lighten": max,
    "color_dodge": lambda b, s: 0 if b == 0 else 1 if s == 1 else min(1, b / (1 - s)),
    "color_burn": lambda b, s: 1 if b == 1 else 0 if s == 0 else 1 - min(1, (1 - b) / s),
    "hard_light": hard_light,
    "soft_light": soft_light,
    "difference": lambda b, s: abs(b - s),
    "exclusion": lambda b, s: b + s - 2 * b * s,
}


def mixed(node, a, b):
    return evaluate(node, a=a, b=b)["image"]


def premultiplied(image):
    return np.dstack([image[..., :3] * image[..., 3:], image[..., 3]])


@pytest.mark.parametrize("operator", OPERATORS)
def test_the_truth_table(operator):
    red, blue = (200, 10, 20), (30, 40, 250)
    a = np.array([[(*red, alpha) for alpha in (0, 255, 0, 255)]], np.uint8)
    b = np.array([[(*blue, alpha) for alpha in (0, 0, 255, 255)]], np.uint8)
    shown = {"a": [*red, 255], "b": [*blue, 255], "-": [0, 0, 0, 0]}
    expected = [shown[each] for each in "-" + OPERATORS[operator][0]]
    assert mixed(Composite(operator=operator), a, b)[0].tolist() == expected


@pytest.mark.parametrize("operator", OPERATORS)
def test_partial_alpha(operator):
    of_a, of_b = OPERATORS[operator][1](A[..., 3:], B[..., 3:])
    expected = of_a * premultiplied(A) + of_b * premultiplied(B)
    result = mixed(Composite(operator=operator), A, B)
    np.testing.assert_allclose(premultiplied(result), expected, atol=1e-12)


@pytest.mark.parametrize("operator", OPERATORS)
def test_an_image_without_alpha_is_opaque(operator):
    opaque, node = np.dstack([B[..., :3], np.ones((9, 11))]), Composite(operator=operator)
    for result, expected in (
        (mixed(node, A, B[..., :3]), mixed(node, A, opaque)),
        (mixed(node, B[..., :3], A), mixed(node, opaque, A)),
    ):
        channels = 3 if np.allclose(expected[..., 3], 1) else 4
        np.testing.assert_allclose(result, expected[..., :channels], atol=1e-12)


def test_over_agrees_with_pillow():
    a, b = noise((9, 11, 4), seed=1), noise((9, 11, 4), seed=2)
    expected = PIL.Image.alpha_composite(PIL.Image.fromarray(b), PIL.Image.fromarray(a))
    np.testing.assert_allclose(mixed(Composite(), a, b), np.asarray(expected), atol=0.6)


@pytest.mark.parametrize("mode", MODES)
def test_blend_modes(mode):
    a, b = A.copy(), B.copy()
    a[0, :4, 0], b[0, :4, 0] = (0, 0, 1, 1), (0, 1, 0, 1)
    (source, of_a), (backdrop, of_b) = ((each[..., :3], each[..., 3:]) for each in (a, b))
    blended = np.vectorize(MODES[mode], otypes=[float])(backdrop, source)
    np.testing.assert_allclose(mixed(Blend(mode=mode), source, backdrop), blended, atol=1e-12)
    colors = of_a * (1 - of_b) * source + of_a * of_b * blended + (1 - of_a) * of_b * backdrop
    expected = np.dstack([colors, of_a + of_b - of_a * of_b])
    np.testing.assert_allclose(premultiplied(mixed(Blend(mode=mode), a, b)), expected, atol=1e-12)


def test_dissolve():
    expected = 0.7 * premultiplied(A) + 0.3 * premultiplied(B)
    np.testing.assert_allclose(premultiplied(mixed(Dissolve(weight=0.3), A, B)), expected)
    rgb, gray = noise((4, 5, 3)), noise((4, 5), seed=1)
    expected = 0.7 * rgb + 0.3 * gray[..., None]
    np.testing.assert_allclose(mixed(Dissolve(weight=0.3), rgb, gray), expected, rtol=1e-6)


def test_a_color_stands_for_b():
    expected = A[..., :3] * A[..., 3:] + (1 - A[..., 3:]) * [1, 0.2, 0]
    np.testing.assert_allclose(apply(A, Composite(b="#ff3300"), tile=4), expected)


@pytest.mark.parametrize(
    ("node", "first", "second", "message"),
    [
        (Composite(), {"to": "rgb"}, {"to": "lab"}, "got an image in lab, needs rgb"),
        (Composite(), {"to": "lab"}, {"to": "lab", "white_point": "E"}, "another kind of lab"),
        (Dissolve(), {"to": "hsv"}, {"to": "hsv"}, "got an image in hsv, needs rgb"),
        (Blend(), {"to": "lab"}, {"to": "lab"}, "got an image in lab, needs rgb"),
    ],
)
def test_layers_whose_numbers_do_not_mix_are_refused(node, first, second, message):
    graph = fd.Graph()
    image = graph.input("image")
    graph.output("result", node(image >> ColorConvert(**first), image >> ColorConvert(**second)))
    with pytest.raises(fd.GraphError, match=message):
        graph.check({"image": A})


def test_layers_of_different_depths_are_refused():
    with pytest.raises(fd.GraphError, match="Cast both to one dtype"):
        mixed(Composite(), A, noise((9, 11, 4)))
