"""flowdip neither depends on nor changes the settings of the program that calls it."""

import copy
import logging
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import cv2
import dask
import dask.array as da
import numpy as np
import pytest
import pyvips
import threadpoolctl
import xarray as xr
import zarr
from dask.callbacks import Callback
from PIL import GifImagePlugin, Image, ImageFile

import flowdip as fd
from flowdip.nodes import GaussianBlur
from flowdip.quiet import without_warnings

from files import read, write
from support import apply, noise

PHOTO = noise((60, 70, 3))
SCENE = xr.DataArray(
    np.stack([PHOTO[..., 0], 0 * PHOTO[..., 0]]),
    {"time": np.array(["2020-01-01", "2020-02-01"], "M8[ns]"), "x": np.arange(70.0)},
    ("time", "y", "x"),
).chunk()


def save(path, frames=1, **options):
    first, *others = (Image.fromarray(noise(PHOTO.shape, seed=n)) for n in range(frames))
    first.save(path, **options | ({"save_all": True, "append_images": others} if others else {}))
    return path


def test_a_quiet_thread_hides_only_its_own_warnings():
    inside, done = threading.Barrier(3), threading.Event()

    def chatter():
        with without_warnings():
            inside.wait()
            warnings.warn("a library's", stacklevel=1)
            done.wait()

    with (
        warnings.catch_warnings(record=True, action="always") as seen,
        ThreadPoolExecutor(2) as pool,
    ):
        before = list(warnings.filters)
        threads = [pool.submit(chatter) for _ in range(2)]
        inside.wait()
        warnings.warn("the program's", stacklevel=1)
        done.set()
        assert [each.result() for each in threads] == [None, None]
        assert warnings.filters == before
    assert [str(each.message) for each in seen] == ["the program's"]


def test_a_stray_file_in_a_store_gives_no_warning_from_the_thread_of_zarr(tmp_path):
    SCENE.to_dataset(name="a").to_zarr(tmp_path / "a.zarr", consolidated=False, zarr_format=2)
    (tmp_path / "a.zarr/notes.txt").touch()
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(fd.open(tmp_path / "a.zarr"), SCENE)


@pytest.mark.parametrize("name", ["a.jpg", "a.bmp", "a.gif"])
def test_a_damaged_picture_is_refused_though_pillow_is_told_to_take_it(tmp_path, name, monkeypatch):
    data = save(path := tmp_path / name).read_bytes()
    damaged = data[:900] + b"\xff" * 100 + data[1000:] if name == "a.gif" else data[:-100]
    path.write_bytes(damaged)
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    with pytest.raises(fd.InputError):
        read(path)
    with Image.open(path) as picture:
        assert np.asarray(picture).shape[:2] == PHOTO.shape[:2]


@pytest.mark.parametrize(
    ("name", "frames"),
    [(name, 1) for name in ("a.jpg", "a.bmp", "a.gif", "a.webp", "a.avif")]
    + [(name, 3) for name in ("a.gif", "a.webp", "a.png")],
)
def test_pillows_limit_on_size_does_not_apply(tmp_path, name, frames, monkeypatch):
    path = save(tmp_path / name, frames, **{"disposal": 2} if name == "a.gif" else {})
    with Image.open(path) as picture:
        picture.seek(frames - 1)
        expected = np.asarray(picture.convert("RGB"))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    last = apply(path).reshape(frames, *PHOTO.shape[:2], -1)[-1]
    np.testing.assert_allclose(last[..., :3], expected, atol=2 * (name == "a.avif"))


def test_a_gif_keeps_its_palette_though_pillow_is_told_to_drop_it(tmp_path, monkeypatch):
    Image.fromarray(PHOTO).quantize(16).save(tmp_path / "a.gif")
    strategy = GifImagePlugin.LoadingStrategy.RGB_ALWAYS
    monkeypatch.setattr(GifImagePlugin, "LOADING_STRATEGY", strategy)
    with Image.open(write(tmp_path / "a.gif", tmp_path / "a.png")) as picture:
        assert picture.mode == "P"


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.zarr", {}), ("a.ome.zarr", {}), ("a.zarr", {"layout": "xarray"}), ("a.nc", {})],
)
def test_settings_of_zarr_dask_and_numpy_change_no_output(tmp_path, name, options):
    def not_ours(*args, **kwargs):
        raise AssertionError("the program's scheduler or callback was used")

    with (
        zarr.config.set({"default_zarr_format": 2, "array.order": "F"}),
        dask.config.set({"scheduler": not_ours, "array.chunk-size": "1KiB"}),
        Callback(start=not_ours),
        np.errstate(all="raise"),
    ):
        write(SCENE if options or name == "a.nc" else SCENE.data, tmp_path / name, **options)
        pixels = apply(tmp_path / name)
    np.testing.assert_array_equal(pixels, SCENE)


@pytest.mark.parametrize("name", ["frequency_filter", "palette", "sharpen_lightness", "spectrum"])
def test_graphs_run_where_numpy_raises_and_warnings_are_errors(name):
    graph = fd.Graph.load(name)
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        strict = graph.compute({"image": PHOTO})
    np.testing.assert_equal(dict(strict), dict(graph.compute({"image": PHOTO})))


def settings():
    return {
        "warnings": list(warnings.filters),
        "environment": dict(os.environ),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "numpy": np.geterr(),
        "threads": (cv2.getNumThreads(), threadpoolctl.threadpool_info()),
        "pillow": (Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES),
        "zarr": copy.deepcopy(zarr.config.config),
        "dask": (copy.deepcopy(dask.config.config), set(Callback.active)),
        "libvips": (pyvips.cache_get_max(), pyvips.cache_get_max_mem()),
    }


def test_runs_in_many_threads_leave_all_settings_as_they_were(tmp_path):
    exif = Image.Exif()
    exif[271] = "camera"
    (tmp_path / "a.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    )
    sources = [save(tmp_path / "a.jpg", exif=exif), tmp_path / "a.svg", da.from_array(PHOTO, 16)]

    def run(number):
        name = f"{number}{('.tif', '.zarr', '.png', '.webp')[number % 4]}"
        write(sources[number % 3], tmp_path / name, GaussianBlur(sigma=1))

    for number in range(4):  # Libraries set things up as they are imported.
        run(number)
    interval = sys.getswitchinterval()
    with Callback(), ThreadPoolExecutor(6) as pool:
        before = settings()
        sys.setswitchinterval(1e-5)
        try:
            list(pool.map(run, range(4, 28)))
        finally:
            sys.setswitchinterval(interval)
        assert settings() == before
