import gc
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import (
    Cast,
    Crop,
    FrequencyFilter,
    GaussianBlur,
    Histogram,
    Label,
    Linear,
    Pattern,
    Threshold,
)

from masks import scattered
from support import Spy, apply, chain, noise


def test_nothing_is_read_until_asked_and_a_window_reads_only_what_is_near():
    spy, graph = Spy(noise((2048, 2048))), fd.Graph()
    blurred = graph.input("image") >> GaussianBlur(sigma=2)
    graph.output("blurred", blurred)
    graph.output("mask", blurred >> FrequencyFilter(cutoff=0.1) >> Threshold())
    arrays = graph.lazy({"image": spy})
    window = arrays["blurred"].isel(y=slice(600, 856), x=slice(1100, 1356))
    assert isinstance(window.data, da.Array)
    assert spy.regions == []
    expected = ndimage.gaussian_filter(spy.pixels[..., 0].astype(float), 2)[600:856, 1100:1356]
    np.testing.assert_allclose(window, expected, atol=1e-3)
    assert all(fd.Region(504, 1016, 528, 528).contains(region) for region in spy.regions)


def test_a_window_of_a_vast_pattern_takes_a_handful_of_tasks():
    graph, blur = fd.Graph(), GaussianBlur(sigma=2)
    graph.output("result", Pattern(size=200_000, frequency=0.05)() >> blur >> blur >> blur)
    window = graph.lazy()["result"].isel(y=slice(150_000, 150_256), x=slice(99_900, 100_156))
    assert len(window.data.__dask_optimize__(window.data.dask, window.data.__dask_keys__())) < 20
    gain = np.exp(-2 * (np.pi * 2 * 0.05) ** 2) ** 3
    wave = 0.5 + 0.5 * gain * np.cos(2 * np.pi * 0.05 * np.arange(99_900, 100_156))
    np.testing.assert_allclose(window, np.tile(wave, (256, 1)), atol=1e-4)


def test_a_dask_source_is_not_held_between_passes(tmp_path):
    made = []

    def make(block_id):
        made.append(block_id)
        return noise((256, 2048), seed=block_id)

    source = da.map_blocks(make, chunks=((256,) * 32, (2048,) * 3), meta=np.empty((0, 0), np.uint8))
    graph = chain(Threshold())
    # A large image, since only that loads all the libraries.
    graph.run({"image": np.zeros((4096, 4096), np.uint8)}, {"result": tmp_path / "warm.tif"})
    tracemalloc.start()
    graph.run({"image": source}, {"result": tmp_path / "mask.tif"}, tile=256, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < source.nbytes / 2
    assert 1.5 * source.npartitions < len(made) <= 2 * source.npartitions  # A few stay cached.


def test_coordinates_and_attributes_pass_through():
    coords = {"time": [10, 20], "y": np.arange(6) * 0.5, "x": np.arange(8) + 100, "site": "north"}
    source = xr.DataArray(noise((2, 6, 8)), coords, ("time", "y", "x"), attrs={"by": "Ada"})
    result = chain(Linear(gain=2), Crop(top=1, left=2, width=3)).lazy({"image": source})["result"]
    xr.testing.assert_equal(result, 2.0 * source.isel(y=slice(1, None), x=slice(2, 5)))
    assert result.attrs["by"] == "Ada"
    assert result.attrs["white"] == 255


def test_values_are_lazy_too_with_one_for_each_plane():
    stack = noise((2, 3, 9, 10))
    counts = chain(Histogram()).lazy({"image": stack})["result"]
    assert counts.shape == (2, 3, 256)
    np.testing.assert_array_equal(counts[1, 2], np.bincount(stack[1, 2].ravel(), minlength=256))
    level = chain(lambda port: Threshold(method="mean")(port)["level"]).lazy({"image": stack[0, 0]})
    assert float(level["result"]) == pytest.approx(stack[0, 0].mean())


def test_open_gives_a_source_that_keeps_its_meaning(tmp_path):
    image = noise((40, 50, 3))
    chain(Linear()).run({"image": image}, {"result": tmp_path / "floats.tif"})
    opened = fd.open(tmp_path / "floats.tif")
    assert opened.dims == ("y", "x", "channel")
    assert opened.channel.values.tolist() == ["R", "G", "B"]
    np.testing.assert_array_equal(apply(opened, Cast(dtype="uint8")), image)
    green = opened.sel(channel="G")
    np.testing.assert_array_equal(apply(green, Cast(dtype="uint8")), image[..., 1])


def test_tasks_survive_pickling_and_scratch_goes_with_the_array(tmp_path):
    image, scratch = noise((50, 60)), tmp_path / "scratch"
    tifffile.imwrite(tmp_path / "in.tif", image, tile=(16, 16), compression="zlib")
    graph = chain(FrequencyFilter(cutoff=0.1), Threshold())
    array = graph.lazy({"image": tmp_path / "in.tif"}, scratch=scratch)["result"]
    expected = graph.compute({"image": image})["result"]
    np.testing.assert_array_equal(array, expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(array)), expected)
    assert list(scratch.iterdir())
    del array
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_window_of_lazy_labels_has_the_numbers_of_the_whole(monkeypatch):
    monkeypatch.setattr(fd.Stitch, "band_pixels", 2000)
    mask = scattered(0.407, (300, 110))
    labels = Label()(xr.DataArray(mask, dims=("y", "x")))
    expected, _ = ndimage.label(mask, np.ones((3, 3)))
    np.testing.assert_array_equal(labels[200:260, 30:70], expected[200:260, 30:70])
