import numpy as np
import pytest
from scipy import ndimage
from skimage import data, metrics, util

import flowdip as fd
from flowdip import toolkit
from flowdip.testing import check_graph

from support import ROOT, noise

NAMES = [
    "high_frequency_emphasis",
    "local_enhancement",
    "marr_hildreth",
    "salt_and_pepper",
    "sobel_edges",
]
RADII = np.hypot(*np.mgrid[-40:40, -40:40])


def load(name):
    return fd.Graph.load(ROOT / "graphs" / f"{name}.json")


def run(name, image, **params):
    return next(iter(load(name).compute({"image": image}, params=params).values()))


@pytest.mark.parametrize("name", NAMES)
def test_graph_takes_a_photograph_in_color_or_gray(name):
    photograph = data.astronaut()[::12, ::10]
    for image in (photograph, photograph[..., 1]):
        check_graph(load(name), {"image": image})
        assert run(name, image).dtype in (bool, np.uint8)


def test_emphasis_brings_out_detail_and_fills_the_range():
    y, x = np.mgrid[:128, :128]
    fine, coarse = np.cos(np.pi * (y + 0.5) / 4), np.cos(np.pi * (x + 0.5) / 128)
    image = np.rint(100 + 3 * fine + 20 * coarse + noise(x.shape, float)).astype(np.uint8)
    result = run("high_frequency_emphasis", image)

    def detail(picture):
        return (picture * fine).mean() / (picture * coarse).mean()

    assert detail(result) > 2 * detail(image)
    np.testing.assert_allclose(np.percentile(result, [10, 50, 90]), [25.5, 127.5, 229.5], atol=3)


@pytest.mark.parametrize("name", ["sobel_edges", "marr_hildreth"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_edges_close_around_a_disk_and_noise_alone_makes_none(name, dtype):
    disk = np.where(RADII < 25, 0.7, 0.2)
    # On the flanks of a strong edge, noise can tip a Laplacian over zero.
    for level, reach in ((0, 3), (0.05, 7 if name == "marr_hildreth" else 3)):
        noisy = disk + level * noise(RADII.shape, float)
        edges = run(name, (noisy * toolkit.white_of(dtype)).astype(dtype))
        assert np.abs(RADII[edges] - 25).max() < reach
        assert ndimage.binary_fill_holes(edges)[RADII < 25].all()


def test_local_enhancement_brightens_only_faint_detail_in_the_dark():
    image = np.full((40, 90), 10, np.uint8)
    image[:, :30] = 200 + noise((40, 30)) % 40
    image[:, 60:] += 8 * (np.indices((40, 30)).sum(axis=0) % 2).astype(np.uint8)
    result = run("local_enhancement", image)
    np.testing.assert_array_equal(result[:, :59], image[:, :59])
    np.testing.assert_array_equal(result[:, 61:], 4 * image[:, 61:])


def test_salt_and_pepper_goes_and_an_edge_stays_sharp():
    clean = data.astronaut()[:160, 140:300]
    noisy = util.img_as_ubyte(util.random_noise(clean, "s&p", rng=0))
    before, after = (
        metrics.peak_signal_noise_ratio(clean, each)
        for each in (noisy, run("salt_and_pepper", noisy))
    )
    assert after > before + 12
    step = np.repeat(np.uint8([[50, 180]]), 8, axis=1).repeat(8, axis=0)
    np.testing.assert_array_equal(run("salt_and_pepper", step), step)
