"""Small planes share tasks, and go through all their passes in one go."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage.filters import threshold_otsu

import flowdip as fd
from flowdip.nodes import FrequencyFilter, GaussianBlur, Linear, Threshold

from support import apply, chain, noise

STACK = noise((70, 30, 40), np.uint16) >> np.arange(70, dtype=np.uint16)[:, None, None] % 8


def test_each_plane_gets_its_own_level():
    graph = fd.Graph()
    mask = graph.input("image") >> GaussianBlur(sigma=1) >> Threshold()
    graph.output("mask", mask)
    graph.output("level", mask["level"])
    results = graph.compute({"image": STACK})
    expected = [threshold_otsu(ndimage.gaussian_filter(each.astype("f4"), 1)) for each in STACK]
    np.testing.assert_allclose(results["level"], expected, rtol=1e-5)
    np.testing.assert_equal(graph.compute({"image": STACK}, tile=16), results)


def test_what_passes_share_is_computed_once():
    calls = []

    class Counted(Linear):
        def compute(self, at, image):
            calls.append(at.plane)
            return super().compute(at, image)

    apply(STACK, Counted(gain=0.5), Threshold())
    assert sorted(calls) == list(range(len(STACK)))


def test_stores_are_of_one_plane_at_a_time():
    steps = FrequencyFilter(cutoff=0.1), Threshold()
    np.testing.assert_array_equal(apply(STACK, *steps), apply(STACK, *steps, tile=16))


def test_a_stack_is_resumed(tmp_path):
    def stop(doing, done):
        if done > 0.4:
            raise KeyboardInterrupt

    graph, files = chain(Threshold()), ({"image": STACK}, {"result": tmp_path / "out.tif"})
    with pytest.raises(KeyboardInterrupt):
        graph.run(*files, resume=True, progress=stop)
    assert graph.run(*files, resume=True).resumed > 0.4
    expected = [each > threshold_otsu(each) for each in STACK]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif") > 0, expected)
