"""Graphs in which planes depend on each other."""

from collections import Counter

import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from PIL import Image
from scipy import ndimage
from skimage import filters

import flowdip as fd
from flowdip import nodes as n
from flowdip.graph.endpoints import Source
from flowdip.io.formats.arrays import LabeledReader
from flowdip.io.reader import Reader

from support import apply, chain, evaluate, noise

STACK = noise((5, 30, 40)) // np.arange(1, 6, dtype=np.uint8)[:, None, None]
FILM = xr.DataArray(noise((3, 4, 20, 24)), dims=("time", "z", "y", "x"))


class Counting(Reader):
    def __init__(self, pixels):
        self.pixels, self.read_pixels = pixels, Counter()
        super().__init__("the stack", Source(fd.Image.plain(pixels.shape[1:]), pixels.shape[:1]))

    def load(self, plane, region):
        self.read_pixels[plane] += region.area
        return self.pixels[plane, *region.slices, None]


def test_a_window_reads_each_plane_about_once():
    source = Counting(noise((300, 20, 20)))
    apply(source, n.GaussianBlur(sigma=0, sigma_z=2), n.Dilate(radius=0, radius_z=2))
    assert sum(source.read_pixels.values()) < 1.1 * source.pixels.size


def test_planes_that_are_not_chosen_are_not_read():
    apply(source := Counting(STACK), n.Linear(gain=2), n.SelectPlanes(index=3))
    assert list(source.read_pixels) == [3]


def test_a_projection_is_shared_by_the_planes_and_made_once():
    graph, source = fd.Graph(), Counting(STACK)
    stack = graph.input("image")
    graph.output("background", background := stack >> n.Project(method="median"))
    graph.output("difference", stack - background)
    found = graph.compute(source)
    np.testing.assert_array_equal(found["background"], np.median(STACK, axis=0))
    np.testing.assert_array_equal(found["difference"], STACK - np.median(STACK, axis=0))
    assert sum(source.read_pixels.values()) <= 3 * STACK.size


def test_passes_of_single_planes_come_before_and_after():
    steps = n.FrequencyFilter(cutoff=0.2), n.Threshold(), n.Project(method="mean"), n.Threshold()
    masks = apply(STACK, *steps[:2])
    expected = apply(masks.mean(axis=0, dtype=np.float32), steps[3])
    np.testing.assert_array_equal(apply(STACK, *steps, tile=16, workers=2), expected)


def test_a_scan_and_noise_are_as_without_a_projection():
    steps = n.AddNoise(), n.Cast(), n.Quantize(colors=4, dither="floyd_steinberg")
    expected = apply(STACK, *steps).max(axis=0)
    np.testing.assert_array_equal(apply(STACK, *steps, n.Project(), tile=16), expected)


@pytest.mark.parametrize(
    ("along", "axes"), [("z", 1), ("t", 0), ("all", (0, 1)), (["z", "time"], (0, 1))]
)
def test_one_value_for_many_planes(along, axes):
    found = evaluate(n.Statistics(along=along), {"tile": 16}, image=FILM)
    pooled = (*np.atleast_1d(axes), 2, 3)
    for name in ("mean", "std", "median"):
        np.testing.assert_allclose(found[name], getattr(np, name)(FILM.values, axis=pooled))


@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32"])
def test_one_threshold_for_a_stack(dtype):
    stack = STACK.astype(dtype) * (1000 if dtype == "int32" else 1)
    found = evaluate(n.Threshold(along="z"), image=stack)
    assert found["level"] == pytest.approx(filters.threshold_otsu(stack))
    np.testing.assert_array_equal(found["mask"], stack > found["level"])


@pytest.mark.parametrize(
    "node", [n.Equalize(), n.Quantize(colors=8), n.Quantize(colors=8, method="median_cut")]
)
def test_a_film_is_treated_as_one_tall_picture(node):
    film = noise((4, 20, 24, 3)) // np.uint8([1, 2, 3, 4]).reshape(4, 1, 1, 1)
    expected = apply(film.reshape(80, 24, 3), node).reshape(film.shape)
    np.testing.assert_array_equal(apply(film, node.but(along="all"), tile=16), expected)


def test_the_frames_of_a_gif_share_a_palette(tmp_path):
    film = noise((3, 20, 24, 3))
    chain(n.Quantize(colors=8, along="all")).run(film, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [np.asarray(gif.seek(index) or gif.convert("RGB")) for index in range(3)]
    assert len(np.unique(np.reshape(frames, (-1, 3)), axis=0)) == 8


@pytest.mark.parametrize(
    "node",
    [
        n.Project(along="depth"),
        n.GaussianBlur(sigma=1, sigma_z=1, along="depth"),
        n.Threshold(along="depth"),
    ],
)
def test_a_missing_axis_is_an_error_that_lists_the_others(node):
    chain(node).check()
    with pytest.raises(fd.GraphError, match="the axes time, z, needs an axis 'depth'"):
        chain(node).check({"image": FILM})
    with pytest.raises(fd.GraphError, match="a single plane"):
        chain(node).check({"image": STACK[0]})


def test_stacks_of_other_lengths_do_not_pair():
    with pytest.raises(fd.GraphError, match="planes along plane"):
        apply(STACK, lambda stack: stack - (stack >> n.SelectPlanes(start=1)))


def test_lazy_results_have_the_coordinates_of_their_planes():
    film = FILM.assign_coords(time=[10, 20, 40], z=("z", [0, 2, 4, 6], {"units": "micrometer"}))
    chosen = (n.SelectPlanes(along="time", start=1) >> n.Project() >> n.Threshold(along="t"))(film)
    assert (chosen.dims, list(chosen.time), "z" in chosen.coords) == (
        ("time", "y", "x"),
        [20, 40],
        False,
    )
    brightest = film.values[1:].max(axis=1)
    np.testing.assert_array_equal(chosen, brightest > filters.threshold_otsu(brightest))
    smooth = n.GaussianBlur(sigma=0, sigma_z=1, along="time")(film)
    expected = ndimage.gaussian_filter1d(film.values * 1.0, 1, 0)
    np.testing.assert_allclose(smooth[1, 2], expected[1, 2], atol=1e-4)


def test_files_state_the_axes_and_steps_that_are_left(tmp_path):
    fields = {
        "axes": "TZYX",
        "PhysicalSizeZ": 2,
        "PhysicalSizeY": 0.5,
        "PhysicalSizeX": 0.5,
        "TimeIncrement": 30,
    }
    tifffile.imwrite(source := tmp_path / "in.ome.tif", FILM.values, metadata=fields)
    graph = fd.Graph()
    graph.output("flat", (stack := graph.input("image")) >> n.Project())
    graph.output("sparse", stack >> n.SelectPlanes(step=2))
    graph.run(source, {name: tmp_path / f"{name}.tif" for name in graph.outputs}, layout="imagej")
    with (
        tifffile.TiffFile(tmp_path / "flat.tif") as flat,
        tifffile.TiffFile(tmp_path / "sparse.tif") as sparse,
    ):
        assert (flat.series[0].axes, flat.imagej_metadata["finterval"]) == ("TYX", 30)
        assert (sparse.series[0].axes, sparse.imagej_metadata["spacing"]) == ("TZYX", 4)
        np.testing.assert_array_equal(flat.asarray(), FILM.max("z"))
        np.testing.assert_array_equal(sparse.asarray(), FILM[:, ::2])


@pytest.fixture
def decoded(monkeypatch):
    """Gets an entry for each chunk that is decoded."""
    chunks, sliced = [], LabeledReader._sliced
    monkeypatch.setattr(LabeledReader, "_sliced", lambda *given: chunks.append(0) or sliced(*given))
    return chunks


def test_a_chunk_that_spans_planes_is_decoded_once(tmp_path, decoded):
    pixels = noise((2, 20, 50, 60), np.uint16)
    zarr.create_array(
        tmp_path / "a.zarr", data=pixels, chunks=(1, 8, 32, 32), dimension_names=[*"tzyx"]
    )
    np.testing.assert_array_equal(apply(tmp_path / "a.zarr", workers=1), pixels)
    assert len(decoded) == 2 * 3 * 4


def test_a_window_finds_the_chunks_of_its_last_batch_still_decoded(tmp_path, decoded):
    pixels = noise((200, 64, 64), np.uint16)
    zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=(8, 32, 32))
    result = apply(tmp_path / "a.zarr", n.Dilate(radius=0, radius_z=1), tile=32, workers=1)
    np.testing.assert_array_equal(result, ndimage.maximum_filter1d(pixels, 3, axis=0))
    assert len(decoded) == 25 * 4


@pytest.mark.parametrize("chunks", [(2, 3, 2, 16, 9), (3, 1, 3, 64, 64), (1, 5, 1, 1, 20)])
def test_tiles_that_cut_across_chunks_of_several_planes(chunks, tmp_path):
    pixels = noise((3, 5, 3, 27, 31), np.uint16)
    zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=chunks, dimension_names=[*"tzcyx"])
    result = apply(tmp_path / "a.zarr", n.Median(size=3), tile=11, workers=2)
    expected = ndimage.median_filter(pixels, (1, 1, 1, 3, 3))
    np.testing.assert_array_equal(result, np.moveaxis(expected, 2, -1))


class Stop(Exception):
    pass


@pytest.mark.parametrize("share", [0.1, 0.4, 0.8])
def test_a_stopped_run_goes_on(share, tmp_path):
    def stop(doing, done):
        if done >= share:
            raise Stop

    np.save(source := tmp_path / "in.npy", stack := noise((9, 200, 300)))
    graph = chain(n.Median(size=1, size_z=3), n.Threshold(along="z"), n.Label(along="z"))
    options = {"resume": True, "tile": 64, "scratch": tmp_path}
    with pytest.raises(Stop):
        graph.run(source, tmp_path / "out.npy", progress=stop, **options)
    assert graph.run(source, tmp_path / "out.npy", **options).resumed >= share - 1e-6
    smooth = ndimage.median_filter(stack, (3, 1, 1))
    expected, _ = ndimage.label(smooth > filters.threshold_otsu(smooth), np.ones((3, 3, 3)))
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_one_plane_can_be_computed_alone():
    source, noisy = Counting(STACK), (n.AddNoise(), n.Threshold())
    np.testing.assert_array_equal(apply(source, *noisy, plane=3), apply(STACK, *noisy)[3])
    assert list(source.read_pixels) == [3]
    found = apply(STACK, n.Median(size=1, size_z=3), plane=2)
    np.testing.assert_array_equal(found, np.median(STACK[1:4], axis=0))
    levels = evaluate(n.Threshold(along="z"), {"plane": 0}, image=FILM[1:2])
    assert levels["level"] == filters.threshold_otsu(FILM.values[1])
    with pytest.raises(fd.UsageError, match="give one under 5"):
        apply(STACK, plane=5)
