"""Each kind of node, as a plugin would write it."""

import numpy as np
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import DFT, IDFT, FrequencyFilter, GaussianBlur, Linear

from support import BORDERS, apply, chain, noise


class RowMean(fd.Window):
    def infer(self, image: fd.Image) -> fd.Image:
        return image.floating()

    def halo(self):
        return 0, 1

    def compute(self, at, image):
        image = fd.as_float(image)
        return (image[..., :-2] + image[..., 1:-1] + image[..., 2:]) / 3


class Lopsided(fd.Window):
    """Gives what lies two rows up, and what lies three columns to the right."""

    outputs = ("above", "beside")

    def infer(self, image: fd.Image) -> tuple[fd.Image, fd.Image]:
        return image, image

    def halo(self):
        return (2, 0), (0, 3)

    def compute(self, at, image):
        return image[:, :-2, :-3], image[:, 2:, 3:]


class CellMean(fd.Point):
    def infer(self, image: fd.Image) -> fd.Image:
        return image.floating()

    def cell(self, at):
        return 4, 8

    def compute(self, at, image):
        return np.full(at.shape, image.astype(float).mean(), np.float32)


class Transpose(fd.Remap):
    def infer(self, image: fd.Image) -> fd.Image:
        return image.resized(image.size[::-1], toolkit.Placement(yy=0, yx=1, xy=1, xx=0))

    def swaps_axes(self):
        return True

    def needs(self, at):
        return at.region.transposed()

    def compute(self, at, image):
        return image.swapaxes(1, 2)


class SortLines(fd.Lines):
    def infer(self, image: fd.Image) -> fd.Image:
        return image

    def compute(self, at, image):
        return np.sort(image)


class RunningSum(fd.Scan):
    def infer(self, image: fd.Image) -> fd.Image:
        return image.stored_as(np.int64)

    def compute(self, at, state, image):
        sums = image.cumsum(axis=1, dtype=np.int64) + (0 if state is None else state)
        return sums, sums[:, -1:]


tiles = pytest.mark.parametrize("tile", [None, 1, 5, 16])


def test_wrapped_border_reaches_the_far_tile():
    result = apply(np.arange(1, 10, dtype=np.uint8)[None], RowMean(border="wrap"), tile=5)
    assert result[0].tolist() == [4, 2, 3, 4, 5, 6, 7, 8, 6]


@tiles
@pytest.mark.parametrize("border", BORDERS)
def test_borders_apply_at_each_node_and_never_at_a_tile(border, tile):
    image = noise((9, 13))
    expected = image.astype(float)
    for _ in range(3):
        expected = ndimage.uniform_filter1d(expected, 3, mode=border, cval=-7.5)
    result = apply(image, *[RowMean(border=border, value=-7.5)] * 3, tile=tile)
    np.testing.assert_allclose(result, expected, atol=1e-4)


@tiles
def test_window_with_an_uneven_halo_and_two_outputs(tile):
    image, node = noise((11, 12)), Lopsided(border="wrap")
    result = apply(image, lambda port: node(port) - node(port)["beside"], tile=tile)
    expected = np.roll(image, 2, 0).astype(float) - np.roll(image, -3, 1)
    np.testing.assert_array_equal(result, expected)


@tiles
def test_cells_are_tied_to_the_image(tile):
    image = noise((12, 24))
    means = image.reshape(3, 4, 3, 8).mean(axis=(1, 3))
    np.testing.assert_array_equal(
        apply(image, CellMean(), tile=tile), np.kron(means, np.ones((4, 8)))
    )


@tiles
def test_lines_in_any_order_and_across_a_transposition(tile):
    image, rows, columns = noise((37, 45, 3)), SortLines(axis="x"), SortLines(axis="y")
    np.testing.assert_array_equal(apply(image, columns, tile=tile), np.sort(image, 0))
    result = apply(image, rows, Transpose(), rows, columns, Transpose(), tile=tile)
    np.testing.assert_array_equal(result, np.sort(np.sort(np.sort(image, 1), 0), 1))
    result = apply(image, lambda port: rows(port) - columns(port), tile=tile)
    np.testing.assert_array_equal(result, np.sort(image, 1).astype(float) - np.sort(image, 0))


@tiles
def test_scan_runs_in_order_and_feeds_other_nodes(tile):
    image = noise((2, 40, 300))
    sums = image.cumsum(axis=1, dtype=np.int64)
    np.testing.assert_array_equal(
        apply(image, RunningSum(), tile=tile and 4 * tile, workers=2), sums
    )
    result = apply(image, RunningSum(), SortLines(axis="x"), region=(9, 250, 20, 30), tile=tile)
    np.testing.assert_array_equal(result, np.sort(sums)[:, 9:29, 250:280])


def test_windows_around_and_between_transforms():
    image, blur = noise((30, 41)), GaussianBlur(sigma=2)
    result = apply(image, blur, DFT(), IDFT(), blur, FrequencyFilter(cutoff=1000), blur, tile=8)
    expected = image.astype(float)
    for _ in range(3):
        expected = ndimage.gaussian_filter(expected, 2)
    np.testing.assert_allclose(result, expected, atol=255e-5)


def test_a_kernel_that_breaks_its_declaration_is_named():
    class Careless(fd.Point):
        def infer(self, image: fd.Image) -> fd.Image:
            return image

        def compute(self, at, image):
            return image / 2

    with pytest.raises(fd.FlowdipError, match=r"careless: Careless made float64 .* not uint8"):
        apply(noise((4, 4)), Careless())


def test_a_very_deep_graph_needs_no_recursion():
    graph = chain(*[Linear(offset=1)] * 2000)
    assert (
        graph.compute({"image": np.zeros((2, 2), np.uint8)})["result"].tolist() == [[2000] * 2] * 2
    )


def test_a_store_that_the_region_does_not_need_is_left_out():
    class LeftThenRight(fd.Remap):
        def infer(self, a: fd.Image, b: fd.Image) -> fd.Image:
            return a

        def needs(self, at):
            halves = {"a": fd.Region(0, 0, 8, 4), "b": fd.Region(0, 4, 8, 4)}
            return {port: at.region.overlap(half) for port, half in halves.items()}

        def compute(self, at, a, b):
            return np.concatenate([a, b], axis=2)

    image = noise((8, 8))

    def mixed(port):
        return LeftThenRight()(SortLines(axis="x")(port), SortLines(axis="y")(port))

    np.testing.assert_array_equal(
        apply(image, mixed, region=(1, 1, 5, 2)), np.sort(image)[1:6, 1:3]
    )
