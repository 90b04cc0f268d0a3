import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import Pattern

Y, X = np.mgrid[:20, :32]


def drawn(region=None, size=(20, 32), **settings):
    graph = fd.Graph()
    graph.output("result", Pattern(size=size, **settings)())
    return graph.compute({}, region=region)["result"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"frequency": 0.125}, 0.5 + 0.5 * np.cos(np.pi * X / 4)),
        ({"angle": 30}, 0.5 + 0.5 * np.cos(0.05 * np.pi * (X * np.sqrt(3) + Y))),
        ({"kind": "rectangle"}, np.pad(np.ones((5, 8)), ((7, 8), (12, 12)))),
        ({"kind": "rectangle", "extent": (2, 40)}, np.pad(np.ones((2, 32)), ((9, 9), (0, 0)))),
        ({"kind": "ramp"}, X / 31),
        ({"kind": "zone_plate"}, 0.5 + 0.5 * np.cos(np.pi * ((Y - 10) ** 2 + (X - 16) ** 2) / 32)),
        ({"kind": "color_plane", "blue": 0.2}, np.dstack([X / 31, Y / 19, 0.2 + 0 * X])),
    ],
)
def test_patterns_follow_their_formulas(settings, expected):
    np.testing.assert_allclose(drawn(**settings), expected, atol=1e-6)


def test_a_grating_keeps_its_phase_at_the_far_end_of_a_huge_image():
    far = drawn((0, 199_996, 1, 4), size=200_000, frequency=0.25)
    np.testing.assert_allclose(far, [[1, 0.5, 0, 0.5]], atol=1e-6)
