"""The palettes, against plain implementations and known facts."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2, vq
from skimage import data

import flowdip as fd
from flowdip.nodes import Assume, Cast, ColorConvert, Palette, Quantize

from support import apply, evaluate, noise

ADAPTIVE = ["kmeans", "median_cut", "octree", "popularity"]
PHOTO = data.astronaut()[::8, ::8]
SMALL = {
    "photo": PHOTO[8:40, 12:44],
    "coarse": noise((24, 24, 3)) // 64 * 70,
    "dark": noise((16, 16, 3), seed=1) // 16,
    "gray": data.camera()[::16, ::16],
}


def counted(image):
    return Counter(map(tuple, image.reshape(image.shape[0] * image.shape[1], -1).tolist()))


def rows(palette):
    return set(map(tuple, palette.tolist()))


def mean_of(counts):
    total = sum(counts.values())
    sums = np.sum([np.multiply(color, count) for color, count in counts.items()], axis=0)
    return tuple(round(each / total) for each in sums.tolist())


def plain_popularity(counts, colors):
    return set(sorted(counts, key=lambda color: (-counts[color], color))[:colors])


def plain_median_cut(counts, colors, split="population"):
    boxes = [(0, counts)]
    while len(boxes) < colors and (open_boxes := [each for each in boxes if len(each[1]) > 1]):
        turn = (lambda b: b[0]) if split == "level" else (lambda b: -sum(b[1].values()))
        level, box = chosen = min(open_boxes, key=turn)
        boxes.remove(chosen)
        axis = np.ptp(list(box), axis=0).argmax()
        values = sorted(color[axis] for color in Counter(box).elements())
        median = values[(len(values) - 1) // 2]
        low = {c: n for c, n in box.items() if c[axis] <= median and c[axis] < values[-1]}
        boxes += [(level + 1, low), (level + 1, {c: n for c, n in box.items() if c not in low})]
    return {mean_of(box) for _, box in boxes}


def plain_octree(counts, colors):
    """A leaf is named by its path from the root."""
    leaves = {
        tuple(tuple(value >> bit & 1 for value in color) for bit in range(7, -1, -1)): {color: n}
        for color, n in counts.items()
    }
    while len(leaves) > colors:
        depth, children = max(map(len, leaves)), defaultdict(list)
        for path in leaves:
            if len(path) == depth:
                children[path[:-1]].append(path)
        weights = {p: sum(sum(leaves[c].values()) for c in cs) for p, cs in children.items()}
        for parent in sorted(children, key=lambda path: (weights[path], path)):
            if len(leaves) > colors:
                merged = [leaves.pop(child) for child in children[parent]]
                leaves[parent] = {color: n for leaf in merged for color, n in leaf.items()}
    return {mean_of(leaf) for leaf in leaves.values()}


PLAIN = {"popularity": plain_popularity, "median_cut": plain_median_cut, "octree": plain_octree}


@pytest.mark.parametrize("method", PLAIN)
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("colors", [1, 9, 50])
def test_matches_a_plain_implementation(method, name, colors):
    palette = apply(SMALL[name], Palette(method=method, colors=colors), tile=13)
    assert rows(palette) == PLAIN[method](counted(SMALL[name]), colors)


def test_median_cut_by_level_matches_a_plain_implementation():
    palette = apply(PHOTO, Palette(method="median_cut", colors=21, split="level"))
    assert rows(palette) == plain_median_cut(counted(PHOTO), 21, "level")
    assert rows(palette) != plain_median_cut(counted(PHOTO), 21)


def test_octree_with_fewer_colors_than_octants_keeps_the_heaviest():
    image = np.array([[(255, 0, 0)] * 4 + [(0, 0, 0), (0, 0, 200)] + [(0, 255, 0)] * 3], np.uint8)
    palette = apply(image, Palette(method="octree", colors=3))
    assert rows(palette) == {(255, 0, 0), (0, 255, 0), (0, 0, 100)}


def test_kmeans_finds_separate_clusters():
    centers = np.array(list(itertools.product([30, 120, 220], repeat=3)))[::2]
    offsets = np.array(list(itertools.product([-3, 0, 3], repeat=3)))
    image = (centers[:, None] + offsets).astype(np.uint8)
    assert rows(apply(image, Palette(colors=len(centers)))) == rows(centers)


@pytest.mark.parametrize("colors", [16, 64])
def test_kmeans_leaves_less_error_than_scipy_and_the_other_methods(colors):
    pixels = PHOTO.reshape(-1, 3).astype(float)

    def error(palette):
        return np.square(vq(pixels, palette.astype(float))[1]).mean()

    ours, *others = (error(apply(PHOTO, Palette(colors=colors, method=m))) for m in ADAPTIVE)
    assert ours < min(others)
    assert ours < error(np.rint(kmeans2(pixels, colors, 30, minit="++", seed=0)[0]))


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(
    ("dtype", "channels"),
    [("uint8", 3), ("uint8", 4), ("uint16", 3), ("uint32", 3), ("float32", 4), ("float64", 3)],
)
def test_few_colors_lose_nothing(method, dtype, channels):
    colors = noise((40, channels), dtype)
    colors[1:3] = colors[0]
    colors[1, 0] = np.nextafter(colors[0, 0], 2) if colors.dtype.kind == "f" else colors[0, 0] ^ 1
    colors[2:5, -1] = 0
    image = colors[noise((20, 20)) % 40]
    result = apply(image, Quantize(colors=40, method=method), tile=8)
    np.testing.assert_array_equal(result, image, strict=True)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_one_color_at_200_alphas_loses_nothing(method):
    image = np.array([[(200, 30, 90, alpha) for alpha in range(200)]], np.uint8)
    np.testing.assert_array_equal(apply(image, Quantize(method=method)), image)


@pytest.mark.parametrize("bits", [(3, 3, 2), (5, 6, 5), (8, 0, 7), (2,)])
def test_uniform_shows_each_slice_as_its_center(bits):
    image = noise((40, 40, 3))
    width = 256 >> np.array(bits)
    expected = image // width * width + width // 2
    np.testing.assert_array_equal(apply(image, Quantize(method="uniform", bits=bits)), expected)


def test_uniform_slices_floats_up_to_white():
    image = np.array([[0, 0.24, 0.25, 0.99, 1, 7]], np.float32)
    result = apply(image, Quantize(method="uniform", bits=(2,)))
    assert result.tolist() == [[0.125, 0.125, 0.375, 0.875, 0.875, 0.875]]


@pytest.mark.parametrize(("dtype", "step"), [(np.uint8, 51), (np.uint16, 51 * 257)])
def test_websafe_rounds_to_fifths(dtype, step):
    image = noise((30, 30, 3), dtype)
    result = evaluate(Quantize(method="websafe"), image=image)
    assert rows(result["palette"]) == set(itertools.product(range(0, 6 * step, step), repeat=3))
    np.testing.assert_array_equal(result["image"], np.rint(image / step) * step)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("uint16", 1, 1000), ("int16", 16, -2000), ("float32", 1e-3, -7), ("int32", 1000, 10**9)],
)
def test_deep_input_is_served_as_well_whatever_its_range(dtype, gain, offset):
    deep = (PHOTO.astype(float) * gain + offset).astype(dtype)
    result = (apply(deep, Quantize(colors=16)).astype(float) - offset) / gain
    shallow = apply(PHOTO, Quantize(colors=16)).astype(float)
    assert np.square(result - PHOTO).mean() < 1.05 * np.square(shallow - PHOTO).mean()


def test_floats_from_8_bits_get_the_8_bit_palette():
    palette = apply(PHOTO, Cast(dtype="float32", scale=False), Palette(colors=20))
    np.testing.assert_array_equal(palette, apply(PHOTO, Palette(colors=20)), strict=True)


def test_holes_and_infinities_are_not_counted():
    image = noise((12, 12, 3), np.float32)
    spoiled = np.concatenate([image, np.full((2, 12, 3), np.nan), np.full((2, 12, 3), np.inf)])
    result = evaluate(Quantize(colors=8), image=spoiled.astype(np.float32))
    np.testing.assert_array_equal(result["palette"], apply(image, Palette(colors=8)))
    assert np.isnan(result["image"][12:14]).all()
    assert np.isfinite(result["image"][14:]).all()


@pytest.mark.parametrize("method", ADAPTIVE)
def test_an_image_of_holes_stays_one(method):
    assert np.isnan(apply(np.full((4, 4, 3), np.nan), Quantize(method=method))).all()


def test_nodata_is_not_counted_and_stays():
    image = np.array([[0, 0, 0, 100, 102, 200]], np.uint8)
    result = apply(image, Assume(nodata=0), Quantize(colors=2), Cast())
    assert result.tolist() == [[0, 0, 0, 101, 101, 200]]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda: [Palette(bits=(8, 8, 8))], "at most 16"),
        (lambda: [Palette(method="uniform", bits=(4, 4))], "one for each of R, G, B"),
        (lambda: [ColorConvert(to="lab"), Palette(method="websafe")], "ColorConvert"),
    ],
)
def test_refusals_name_the_mend(steps, message):
    with pytest.raises(fd.GraphError, match=message):
        apply(PHOTO, *steps())
