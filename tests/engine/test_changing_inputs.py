"""No result mixes an input's old pixels with its new ones."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import tifffile
import zarr

import flowdip as fd
from flowdip.nodes import Negative

from support import chain, noise

OLD, NEW = noise((600, 600)), noise((600, 600), seed=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, OLD)
    zarr.create_array("a.zarr", data=OLD, chunks=(100, 100))
    rasterio.shutil.copy("a.tif", "a.vrt", driver="VRT")
    Path("b.tfw").write_text("1 0 0 -1 0 0")


def as_rsync_does():
    """With the same size and time of writing."""
    old = Path("a.tif").stat()
    tifffile.imwrite("new", NEW)
    os.utime("new", ns=(old.st_atime_ns, old.st_mtime_ns))
    Path("new").replace("a.tif")


CHANGES = {
    "replaced": ("a.tif", as_rsync_does),
    "cut short": ("a.tif", lambda: os.truncate("a.tif", 999)),
    "removed": ("a.tif", lambda: Path("a.tif").unlink()),
    "behind a VRT": ("a.vrt", as_rsync_does),
    "a slice": ("[a].tif", as_rsync_does),
    "a sidecar": ("b.tif", lambda: Path("b.tfw").write_text("2 0 0 -2 0 0")),
    "a chunk": ("a.zarr", lambda: zarr.open_array("a.zarr").__setitem__((599, 599), 0)),
}


@pytest.mark.parametrize(("source", "change"), CHANGES.values(), ids=CHANGES)
def test_a_change_during_a_run_is_refused(source, change):
    waiting = [change]

    def progress(doing, done):
        if done and waiting:
            waiting.pop()()

    with pytest.raises(fd.InputError, match="has changed since it was opened"):
        chain(Negative()).run({"image": source}, {"result": "out.tif"}, progress=progress, tile=64)
    assert not Path("out.tif").exists()


@pytest.mark.parametrize(("source", "change"), [CHANGES["behind a VRT"], CHANGES["a slice"]])
def test_a_change_before_resuming_starts_afresh(source, change):
    def stop(doing, done):
        if done:
            raise KeyboardInterrupt

    graph, files = chain(Negative()), ({"image": source}, {"result": "out.tif"})
    with pytest.raises(KeyboardInterrupt):
        graph.run(*files, resume=True, progress=stop, tile=64)
    change()
    with pytest.warns(UserWarning, match="'image' has changed"):
        graph.run(*files, resume=True, tile=64)
    np.testing.assert_array_equal(tifffile.imread("out.tif").squeeze(), 255 - NEW)


def test_a_lazy_array_notices_too():
    array = fd.open("a.tif")
    as_rsync_does()
    with pytest.raises(fd.InputError, match="has changed since it was opened"):
        array.compute()


def test_an_output_inside_the_input_is_no_change():
    zarr.create_group("g.zarr").create_array("image", data=OLD)
    chain(Negative()).run({"image": "g.zarr"}, {"result": "g.zarr/negative.zarr"})
    np.testing.assert_array_equal(zarr.open_array("g.zarr/negative.zarr"), 255 - OLD)
