"""What xarray and rioxarray write, with ordinary options, against what their own readers see.

FLOWDIP_CROSSINGS sets how many seeds are tried.
"""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine

import flowdip as fd

from files import write

SEEDS = range(int(os.environ.get("FLOWDIP_CROSSINGS", 14)))
FILES = [("zarr", 2), ("zarr", 3), ("netcdf4", "NETCDF4"), ("h5netcdf", "NETCDF4")]
FILES += [
    ("netcdf4", "NETCDF3_CLASSIC"),
    ("scipy", "NETCDF3_64BIT"),
    ("netcdf4", "NETCDF4_CLASSIC"),
]
GRIDS = [
    (("y", "x"), 32633, Affine(30, 0, 500_000, 0, -20, 4_000_000)),
    (("y", "x"), 3035, Affine(100, 0, 4_321_000, 0, -100, 3_210_000)),
    (("lat", "lon"), 4326, Affine(0.1, 0, -70.3, 0, -0.05, 41.2)),
    (("latitude", "longitude"), 4326, Affine(0.25, 0, 10, 0, -0.25, -5)),
    (("j", "i"), 32722, Affine(3, 0, 466_266, 0, -3, 8_084_700)),
]
PACKINGS = [
    {},
    {"dtype": "f4"},
    {"dtype": "f4", "_FillValue": -9999.0},
    {"dtype": "f8", "_FillValue": None, "missing_value": 1e20},
    {"dtype": "i2", "_FillValue": -32768},
    {"dtype": "i2", "_FillValue": -1, "scale_factor": 0.01, "add_offset": -3.0},
    {"dtype": "i4", "missing_value": -999, "scale_factor": 0.5},
    {"dtype": "i1", "_FillValue": -1, "_Unsigned": "true"},
]


def made(seed, folder):
    """A file, with the names of its y and x and the transform of its pixels."""
    random = np.random.default_rng(seed)

    def one_of(options):
        return options[random.integers(len(options))]

    (engine, version), ((y, x), code, transform) = FILES[seed % len(FILES)], one_of(GRIDS)
    sizes = {y: one_of([3, 4, 17, 40]), x: one_of([3, 4, 23, 50])}
    if random.random() < 0.4:
        transform @= Affine(1, 0, 0, 0, -1, sizes[y])
    single = "f4" if code == 4326 and random.random() < 0.5 else "f8"
    coords = {
        y: (transform.f + transform.e * (np.arange(sizes[y]) + 0.5)).astype(single),
        x: (transform.c + transform.a * (np.arange(sizes[x]) + 0.5)).astype(single),
    }
    if count := one_of([0, 0, 1, 3, 4]):
        coords["time"] = pd.date_range("2021-03-04 05:00", periods=count, freq="36h")
    if count := one_of([0, 0, 2, 3]):
        coords["band"] = one_of([["red", "nir", "swir"], [4, 8, 11]])[:count]
    dims = list(coords)[::-1]
    dims = list(random.permutation(dims)) if random.random() < 0.6 else [*dims[:-2], y, x]
    values = random.integers(0, 200, [len(coords[dim]) for dim in dims]).astype(float)
    values[random.random(values.shape) < 0.1] = np.nan
    array = xr.DataArray(values, coords, list(map(str, dims)), "scene", {"units": "K", "by": "Ada"})
    array = array.rio.set_spatial_dims(x, y).rio.write_crs(
        code, grid_mapping_name=one_of(["spatial_ref", "crs", "transverse_mercator"])
    )
    array = array.rio.set_spatial_dims(x, y).rio.write_coordinate_system()
    if random.random() < 0.5:
        array = array.rio.write_transform(transform)
    array.encoding |= one_of(PACKINGS)
    chunks = tuple(int(random.integers(length // 4 + 1, length + 1)) for length in array.shape)
    if engine == "zarr":
        array.encoding["chunks"] = chunks
        consolidated = bool(random.integers(2))
        array.to_zarr(path := folder / "in.zarr", zarr_format=version, consolidated=consolidated)
    else:
        if "NETCDF4" in version and random.random() < 0.6:
            array.encoding |= {"chunksizes": chunks, "zlib": True}
        growing = ["time"] if dims[0] == "time" and random.random() < 0.7 else []
        array.to_netcdf(
            path := folder / "in.nc", engine=engine, format=version, unlimited_dims=growing
        )
    return path, (y, x), code, transform


def by_xarray(path, engine=None):
    with xr.open_dataset(path, engine=engine, decode_coords="all") as dataset:
        return dataset["scene"].load()


def assert_same(got, expected, sides, code, transform):
    np.testing.assert_allclose(got.transpose(*expected.dims), expected, rtol=1e-6, atol=1e-6)
    assert (got.attrs["units"], got.attrs["by"]) == ("K", "Ada")
    for dim in expected.dims:
        np.testing.assert_array_equal(got[dim], expected[dim])
        assert got[dim].dtype.kind == expected[dim].dtype.kind or expected[dim].dtype.kind in "OT"
    assert got.rio.crs.to_epsg() == code
    assert_placed(got.rio.set_spatial_dims(*sides[::-1]).rio.transform(), transform)


def assert_placed(got, expected):
    assert got.almost_equals(expected, abs(expected.a) / 1000)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_pixels_holes_place_and_names_survive(tmp_path, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path, sides, code, transform = made(seed, tmp_path)
        expected = by_xarray(path, FILES[seed % len(FILES)][0])
    opened = fd.open(f"{path}#scale=apply")
    opened = opened.rename(channel="band") if "band" in expected.dims else opened
    values = np.where(opened == opened.attrs["nodata"], np.nan, opened)
    assert_same(opened.copy(data=values), expected, sides, code, transform)

    source = expected if seed % 3 == 0 else path
    compression = ["none", "deflate"][seed % 2]
    for name, options in (("out.nc", {}), ("out.zarr", {"layout": "xarray"})):
        result = write(source, tmp_path / name, compression=compression, **options)
        assert_same(by_xarray(result), expected, sides, code, transform)

    if "time" in expected.dims:
        source = expected = expected.isel(time=-1)
    with rasterio.open(write(source, tmp_path / "out.tif")) as file:
        bands = file.read(masked=True).astype(float).filled(np.nan)
        values = bands * file.scales[0] + file.offsets[0]
        expected = expected.transpose(..., *sides)
        np.testing.assert_allclose(values.reshape(expected.shape), expected, rtol=1e-6, atol=1e-6)
        assert (file.crs.to_epsg(), file.units[0]) == (code, "K")
        assert_placed(file.transform, transform)
        if "band" in expected.dims:
            assert file.descriptions == tuple(map(str, expected.band.values))
