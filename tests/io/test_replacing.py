"""A new output takes the place of an old one, and of nothing else."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from rasterio.transform import from_origin

import flowdip as fd
from flowdip.nodes import Crop, Negative

from files import write
from support import chain, names_in, noise

PIXELS = noise((32, 48))
GRID = from_origin(500000, 4000000, 10, 10)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_gdal(name, driver="GTiff", **options):
    shape = {"count": 1, "height": 32, "width": 48, "dtype": "uint8"}
    with rasterio.open(name, "w", driver, crs=32633, transform=GRID, **shape, **options) as file:
        file.write(PIXELS, 1)


def with_labels(name):
    write(PIXELS, name)
    zarr.create_group(f"{name}/labels").create_array("cells", data=PIXELS // 64)
    Path(name, "README").write_text("by the lab")


def in_place(name, *nodes):
    chain(*nodes).run({"image": name}, {"result": name})


def test_labels_and_notes_stay_in_a_store():
    with_labels("a.ome.zarr")
    in_place("a.ome.zarr", Negative())
    store = zarr.open_group("a.ome.zarr")
    np.testing.assert_array_equal(store["0"], 255 - PIXELS)
    np.testing.assert_array_equal(store["labels/cells"], PIXELS // 64)
    assert Path("a.ome.zarr/README").read_text() == "by the lab"


def test_labels_that_no_longer_fit_are_told_of():
    with_labels("a.ome.zarr")
    with pytest.warns(UserWarning, match="labels .* another size") as told:
        in_place("a.ome.zarr", Crop(top=0, left=0, height=8, width=8))
    assert len(told) == 1


def test_old_levels_go():
    write(noise((1100, 1100)), "a.ome.zarr", pyramid=True)
    write(PIXELS, "a.ome.zarr")
    assert names_in("a.ome.zarr") == ["0", "zarr.json"]


def test_a_store_is_not_replaced_if_other_arrays_would_be_lost():
    with_labels("a.ome.zarr")
    Path("a.ome.zarr").rename("labeled.zarr")
    variables = dict.fromkeys(("red", "nir"), (("y", "x"), PIXELS))
    xr.Dataset(variables).to_zarr("scene.zarr", zarr_format=2)
    zarr.create_group("plate.zarr", attributes={"ome": {"plate": {}}}).create_group("A")
    for name, cause in (("labeled", "labels would"), ("scene", "nir, red"), ("plate", "a plate")):
        before = sorted(Path(f"{name}.zarr").rglob("*"))
        with pytest.raises(fd.UsageError, match=cause):
            write(PIXELS, f"{name}.zarr")
        assert sorted(Path(f"{name}.zarr").rglob("*")) == before


def test_gdal_sees_nothing_of_the_old_file():
    by_gdal("a.tif", tfw="yes")
    outside = rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False)
    with outside, rasterio.open("a.tif", "r+") as file:
        file.write_mask(PIXELS > 9)
        file.build_overviews([2])
    with rasterio.open("a.tif") as file:
        file.stats()
    assert len(names_in()) >= 5
    write(np.full((32, 48), 7, np.uint8), "a.tif")
    assert names_in() == ["a.tif"]


def test_a_place_that_still_holds_stays_beside_a_picture():
    by_gdal("a.png", "PNG")
    with rasterio.open("a.png") as file:
        file.stats()
    with pytest.warns(UserWarning, match="place on the map"):
        in_place("a.png", Negative())
    with rasterio.open("a.png") as file:
        assert (file.transform, file.crs.to_epsg()) == (GRID, 32633)
        assert file.stats()[0].mean == pytest.approx((255 - PIXELS).mean())
    with pytest.warns(UserWarning, match="place on the map"):
        in_place("a.png", Crop(top=4, left=4, height=8, width=8))
    assert names_in() == ["a.png"]


def test_the_world_file_of_another_image_stays():
    by_gdal("a.jpg", "JPEG", worldfile="yes")
    write(PIXELS, "a.png")
    with pytest.warns(UserWarning, match=r"a\.wld .* may belong to a\.jpg"):
        write(PIXELS, "a.png")
    assert Path("a.wld").exists()


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.zarr", "a.ome.zarr"])
def test_permissions_stay(name):
    def modes():
        paths = [Path(name), *Path(name).rglob("*")]
        return {path: stat.S_IMODE(path.stat().st_mode) for path in paths}

    write(PIXELS, name)
    for path in modes():
        path.chmod(0o770 if path.is_dir() else 0o660)
    before = modes()
    write(255 - PIXELS, name)
    assert modes() == before


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_the_new_one_is_on_the_disk_before_the_old_one_goes(name, monkeypatch):
    write(PIXELS, name)
    old, forced = Path(name).stat().st_ino, set()

    def fsync(descriptor):
        if Path(name).stat().st_ino == old:
            forced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    write(255 - PIXELS, name)
    assert {path.stat().st_ino for path in [Path(name), *Path(name).rglob("*")]} <= forced
