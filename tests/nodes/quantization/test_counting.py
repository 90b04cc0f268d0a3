"""The palette is that of the whole image, however many colors it has and however it is cut up."""

from collections import Counter

import numpy as np
import pytest
from skimage import data

import flowdip as fd
from flowdip.nodes import Palette
from flowdip.nodes.quantization.octree import octree
from flowdip.nodes.quantization.tally import Tally

from support import Spy, apply, noise

ADAPTIVE = ["kmeans", "median_cut", "octree", "popularity"]


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(("dtype", "channels"), [("uint8", 3), ("uint16", 4), ("float32", 3)])
def test_palette_depends_on_the_pixels_alone(method, dtype, channels):
    image = noise((30, 40, channels), dtype)
    node = Palette(colors=12, method=method)
    whole = apply(image, node, tile=64, workers=1)
    shuffled = np.random.default_rng(0).permutation(image.reshape(-1, channels))
    np.testing.assert_array_equal(apply(image, node, tile=7, workers=3), whole)
    np.testing.assert_array_equal(apply(shuffled.reshape(20, 60, -1), node, tile=11), whole)


def test_binned_palette_does_not_depend_on_tiles():
    image = noise((600, 600, 3), np.uint16)
    node = Palette(colors=20, method="median_cut")
    whole = apply(image, node, tile=1024, workers=1)
    np.testing.assert_array_equal(apply(image, node, tile=90, workers=2), whole)


def test_a_color_that_leads_in_no_tile_can_lead_overall():
    image = np.array([[(n, n, 9) for n in [tile] * 3 + [99] * 2] for tile in range(5)], np.uint8)
    palette = apply(image.reshape(1, 25, 3), Palette(colors=1, method="popularity"), tile=5)
    assert palette.tolist() == [[99, 99, 9]]


@pytest.mark.parametrize("room", [1, 7, 100, 5000])
def test_tally_has_the_finest_cells_that_fit_in_any_grouping(room):
    codes = noise((3, 2000)) // np.array([[1], [8], [32]], np.uint8)
    paths = ["".join(map("".join, zip(*map("{:08b}".format, c), strict=True))) for c in codes.T]
    length = max(n for n in range(25) if len({path[:n] for path in paths}) <= room)
    expected = Counter(path[:length] for path in paths)
    total = Tally.of(codes[:, :0], 8)
    for part in np.array_split(codes, 9, axis=1):
        total = Tally.joined([Tally.joined([Tally.of(part, 8)], room), total], room)
    assert total.counts.tolist() == [expected[path] for path in sorted(expected)]
    first = [path.startswith(min(expected)) for path in paths]
    np.testing.assert_array_equal(total.sums[:, 0], codes[:, first].sum(axis=1))


def test_binning_does_not_change_an_octree():
    colors = Tally.of(data.astronaut()[::4, ::4].reshape(-1, 3).T, 8)
    exact, binned = (Tally.joined([colors], room) for room in (2**20, 2000))
    assert binned.dropped > exact.dropped
    np.testing.assert_array_equal(octree(binned, 100), octree(exact, 100))


def test_popularity_counts_each_color_of_a_large_image():
    image = noise((800, 800, 3))
    image[::200, ::200] = 1, 2, 3
    colors, counts = np.unique(image.reshape(-1, 3) @ [65536, 256, 1], return_counts=True)
    expected = colors[np.argsort(-counts, kind="stable")[:100]]
    palette = apply(image, Palette(colors=100, method="popularity"), workers=2, memory="2GB")
    assert sorted(palette @ [65536, 256, 1]) == sorted(expected)


def test_median_cut_of_a_repeated_image_is_that_of_the_image():
    image, node = data.astronaut()[::4, ::4], Palette(colors=30, method="median_cut")
    large = apply(np.tile(image, (6, 6, 1)), node, memory="2GB")
    np.testing.assert_array_equal(large, apply(image, node))


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("channels", [3, 4])
def test_a_huge_image_is_accepted_under_512_mb(method, dtype, channels):
    huge = np.broadcast_to(np.zeros(channels, dtype), (40_000, 40_000, channels))
    # Reading starts only once the plan has been found to fit.
    with pytest.raises(fd.InputError, match="the disk failed"):
        apply(Spy(huge, fail_at=1), Palette(method=method), memory="512MB")
