"""NetCDF and HDF5 as sources, and the outputs that xarray opens."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine

import flowdip as fd
from flowdip.io.formats.netcdf.strided import StridedArray
from flowdip.io.registry import writer_for
from flowdip.io.sources import open_source
from flowdip.io.storage.location import LocalFile
from flowdip.io.writer import Content, Encoding
from flowdip.nodes import DFT, Cast, Center, ColorConvert, Pad, Threshold

from files import facts, meaning, read, write
from support import chain, noise, public_file

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
OUTPUTS = ["out.nc", "out.zarr"]


def netcdf(path, form="NETCDF4", attrs=None, **arrays):
    with netCDF4.Dataset(path, "w", format=form) as file:
        shape = next(iter(arrays.values())).shape
        dims = ("time", "y", "x")[-len(shape) :]
        for dim, length in zip(dims, shape, strict=True):
            file.createDimension(dim, None if dim == "time" else length)
        for name, pixels in arrays.items():
            stored = file.createVariable(name, pixels.dtype, dims)
            stored[:] = pixels
            stored.setncatts(attrs or {})
    return path


def for_xarray(source, path, *steps, **options):
    return write(
        source, path, *steps, layout="xarray" if path.suffix == ".zarr" else None, **options
    )


def by_xarray(path, **options):
    if path.suffix == ".zarr":
        return xr.open_zarr(path, decode_coords="all", **options).load()
    return xr.load_dataset(path, engine="netcdf4", decode_coords="all", **options)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("names", ["a", "abc"])
def test_variables_that_take_turns_along_time(tmp_path, form, names):
    arrays = {
        n: noise((3, 5, 7), t, seed=1) for n, t in zip(names, ["i1", "f8", "i2"], strict=False)
    }
    path = netcdf(tmp_path / "in", form, **arrays)
    for name, pixels in arrays.items():
        np.testing.assert_array_equal(read(f"{path}#variable={name}", (2, 3)), pixels, strict=True)
    assert facts(f"{path}#variable=a")["format"] == "NetCDF"


def test_any_part_of_a_plain_array_is_read(tmp_path):
    values, random = noise((3, 40, 5000, 2), "u4"), np.random.default_rng(0)
    (tmp_path / "raw").write_bytes(bytes(5) + values.astype(">u4").tobytes())
    array = StridedArray(LocalFile(tmp_path / "raw"), 5, values.shape, np.dtype(">u4"))
    parts = [
        [slice(*sorted(random.integers(n + 1, size=2))) for n in values.shape] for _ in range(30)
    ]
    for part in [*map(tuple, parts), np.s_[:, :, :, :], np.s_[::-1, 1::3, 9:2:-2, :]]:
        np.testing.assert_array_equal(array[part], values[part], strict=True)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("i2", {"valid_range": np.int16([2, 8])}),
        ("i2", {"valid_max": np.int16(8), "missing_value": np.int16([3, 4])}),
        ("f4", {"valid_min": np.float32(2)}),
        (
            "i1",
            {"valid_range": np.int8([2, -56]), "_Unsigned": "true", "missing_value": np.int8(5)},
        ),
    ],
)
def test_holes_are_where_netcdf4_masks(tmp_path, dtype, attrs):
    path = netcdf(tmp_path / "in", attrs=attrs, a=np.arange(-2, 10).reshape(3, 4).astype(dtype))
    with netCDF4.Dataset(path) as file:
        expected = file["a"][:].astype(float).filled(np.nan)
    opened = fd.open(path)
    np.testing.assert_array_equal(opened.where(opened != opened.attrs["nodata"]), expected)


def test_floats_that_were_never_written_are_holes(tmp_path):
    pixels = np.ma.masked_less(noise((4, 5), "f4"), 0.5)
    np.testing.assert_array_equal(read(netcdf(tmp_path / "in", a=pixels)), pixels.filled(np.nan))


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_only_images_count_as_variables(tmp_path, name):
    dataset = xr.Dataset(
        {"sst": (("time", "j", "i"), noise((2, 4, 5))), "limits": (("time", "n"), noise((2, 2)))},
        {"time": ("time", [1, 2], {"bounds": "limits"}), "glat": (("j", "i"), noise((4, 5), "f4"))},
    )

    def save():
        path = tmp_path / name
        dataset.to_netcdf(path) if name == "in.nc" else dataset.to_zarr(
            path, mode="w", zarr_format=2
        )
        return path

    xr.testing.assert_equal(fd.open(path := save()), dataset.sst)
    np.testing.assert_array_equal(fd.open(f"{path}#variable=glat"), dataset.glat)
    dataset["ice"] = dataset.sst // 2
    with pytest.raises(fd.InputError, match=r"holds ice, sst. Mend: .*#variable=ice"):
        fd.open(save())
    assert list(facts(path)["choices"]["variable"]) == ["ice", "sst"]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("length", [30, -500])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form, length):
    path = netcdf(tmp_path / "in", form, a=noise((30, 40), "i2"))
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(fd.InputError, match="cut short"):
        fd.open(path)


@pytest.mark.parametrize("storage", [{}, {"chunks": (2, 7, 9), "compression": "gzip"}])
def test_an_hdf5_volume_from_several_threads_and_after_pickling(tmp_path, storage):
    pixels = noise((5, 20, 30), "u2").astype(">u2")
    with h5py.File(tmp_path / "in", "w", userblock_size=512) as file:
        file.create_dataset("t0/raw", data=pixels, **storage).attrs["element_size_um"] = [
            2,
            0.1,
            0.2,
        ]
        file["t0/notes"] = "some text"
    expected = {"format": "HDF5", "planes": {"z": 5}, "pixel_size": [0.1, 0.2], "z_step": 2}
    assert facts(f"{tmp_path}/in#variable=/t0/raw").items() >= expected.items()
    reader = pickle.loads(pickle.dumps(open_source(tmp_path / "in")))
    with ThreadPoolExecutor(4) as pool:
        planes = list(pool.map(lambda n: reader.read(n, fd.Region(3, 4, 15, 20)), range(5)))
    np.testing.assert_array_equal(np.array(planes)[..., 0], pixels[:, 3:18, 4:24])


def test_hdf5_axes_by_their_labels_and_scales(tmp_path):
    pixels = noise((6, 7, 3))
    with h5py.File(tmp_path / "in", "w") as file:
        for name in ("plain", "labeled", "scaled"):
            file[name] = pixels
        for axis, name in zip(file["labeled"].dims, "xyt", strict=True):
            axis.label = name
        for axis, name, length in zip(file["scaled"].dims, "zyx", pixels.shape, strict=True):
            file[name] = np.arange(length) * 250.0
            file[name].attrs["units"] = "nm"
            file[name].make_scale()
            axis.attach_scale(file[name])
    assert facts(f"{tmp_path}/in#variable=plain")["space"] == "rgb"
    np.testing.assert_array_equal(read(f"{tmp_path}/in#variable=labeled"), pixels.T)
    expected = {"planes": {"z": 6}, "pixel_size": [0.25, 0.25], "z_step": 0.25}
    assert facts(f"{tmp_path}/in#variable=scaled").items() >= expected.items()


def test_hdf5_that_cannot_be_decoded_here_says_why(tmp_path):
    with h5py.File(tmp_path / "in", "w") as file:
        layout = h5py.VirtualLayout((4, 5), "u1")
        layout[:] = h5py.VirtualSource(tmp_path / "other", "a", (4, 5))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("packed", (4, 5), "u1", compression=32767, allow_unknown_filter=True)
    for name, cause in (
        ("virtual", "in other files"),
        ("packed", "filter 32767. Mend: .*hdf5plugin"),
    ):
        with pytest.raises(fd.InputError, match=cause):
            fd.open(f"{tmp_path}/in#variable={name}")


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("MODIS_ARRAY", "__xarray_dataarray_variable__"),
        ("PLANET_SCOPE_3D", "green"),
        ("nonstandard_dim", "analysed_sst"),
        ("sentinel_2_L1C_geographic", "nir"),
    ],
)
def test_real_files_as_rioxarray_and_gdal_see_them(name, variable):
    path = public_file(f"more/{name}.nc")
    opened, expected = fd.open(f"{path}#variable={variable}"), by_xarray(path)[variable]
    np.testing.assert_array_equal(opened.where(opened != opened.attrs["nodata"]), expected)
    assert opened.rio.crs == expected.rio.crs
    for dim in expected.dims:
        np.testing.assert_array_equal(opened[dim], expected[dim], strict=True)
    transform = Affine(*opened.attrs["transform"])
    if transform.e > 0:  # GDAL turns such a map over.
        transform @= Affine(1, 0, 0, 0, -1, opened.shape[-2])
    with rasterio.open(f"netcdf:{path}:{variable}") as file:
        assert transform.almost_equals(file.transform, transform.a / 500)


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize("compression", ["none", "deflate", "zstd"])
def test_gdal_places_an_output(tmp_path, name, compression):
    pixels, transform = noise((2, 600, 20), "i2") % 100, Affine(30, 0, 500_000, 0, -20, 4_000_000)
    place = {"crs": "EPSG:32633", "transform": transform, "nodata": 7}
    with rasterio.open(
        tmp_path / "in.tif", "w", "GTiff", 20, 600, 2, dtype="int16", **place
    ) as file:
        file.write(pixels)
        file.scales, file.offsets, file.descriptions = [0.5] * 2, [1] * 2, ["red", "µ 光"]
    path = for_xarray(tmp_path / "in.tif", tmp_path / name, compression=compression, workers=2)
    with rasterio.open(path if name == "out.nc" else f'ZARR:"{path}":/image:1') as file:
        assert (file.crs.to_epsg(), file.transform, file.nodata) == (32633, transform, 7)
        assert (file.scales[0], file.offsets[0]) == (0.5, 1)
        np.testing.assert_array_equal(file.read(file.count), pixels[1])
    result = by_xarray(path).image
    np.testing.assert_array_equal(result, np.where(pixels == 7, np.nan, pixels * 0.5 + 1))
    assert result.channel.values.tolist() == ["red", "µ 光"]
    size = sum(each.stat().st_size for each in [path, *path.rglob("*")] if each.is_file())
    assert (size < pixels.nbytes) == (compression != "none") or name == "out.nc"
    if name == "out.nc":
        assert result.encoding["zlib"] == (compression != "none")
        assert rioxarray.open_rasterio(path).rio.transform() == transform


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize(
    "steps",
    [
        [],
        [ColorConvert(to="lab", white_point="D50")],
        [ColorConvert(to="gray"), Threshold(level=1000)],
        [Pad(), Center(), DFT(norm="ortho")],
    ],
    ids=["copy", "lab", "mask", "spectrum"],
)
def test_the_whole_type_comes_back(tmp_path, name, steps):
    attrs = {"white": 4095, "pixel_size": [0.1, 0.3], "position": [5, 6.7], "z_step": 0.7}
    attrs |= {"channel_colors": ["FF00FF"] * 3, "windows": [1, 2] * 3, "copyright": "© Ada"}
    source = xr.DataArray(noise((2, 9, 12, 3), "u2") >> 4, dims=[*"zyxc"], attrs=attrs)
    made = chain(*steps).lazy({"image": source})["result"]
    path = for_xarray(source, tmp_path / name, *steps)
    np.testing.assert_array_equal(read(path), made, strict=True)
    for stored in (
        path,
        by_xarray(path, **{"auto_complex": True} if name == "out.nc" else {}).image,
    ):
        assert meaning(stored) == meaning(made)


@pytest.mark.parametrize("name", OUTPUTS)
def test_coordinates_and_attributes_of_any_kind_are_stored(tmp_path, name):
    coords = {"time": xr.date_range("2000-02-29", periods=2, calendar="360_day", use_cftime=True)}
    coords |= {
        "lead": pd.to_timedelta([1, 5], "h"),
        "site": "Zürich",
        "ok": ("lead", [True, False]),
    }
    attrs = {"flag": True, "tree": {"a": [1]}, "NAME": "x", "none": None, "words": ["a", "b"]}
    dims = ["time", "lead", "y", "x"]
    source = xr.DataArray(noise((2, 2, 3, 4)), coords, dims, "a/b c", attrs)
    path = for_xarray(source, tmp_path / name)
    for result in (by_xarray(path).a_b_c, fd.open(path)):
        xr.testing.assert_equal(result, source)
        assert (result.flag, result.tree, list(result.words)) == (1, '{"a": [1]}', ["a", "b"])


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_micrograph_has_coordinates_in_micrometers(tmp_path, name):
    source = xr.DataArray(noise((4, 6)), dims=["y", "x"], attrs={"pixel_size": [0.5, 0.25]})
    result = by_xarray(for_xarray(source, tmp_path / name)).image
    assert (result.y.values.tolist(), result.y.units) == ([0, 0.5, 1, 1.5], "micrometer")
    assert fd.open(result[::2]).attrs["pixel_size"] == [1, 0.25]


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_second_writer_goes_on_where_the_first_stopped(tmp_path, name):
    pixels, path = noise((530, 600, 3)), tmp_path / name
    content, encoding = Content(fd.Image.plain((530, 600), 3)), Encoding("deflate", layout="xarray")
    regions = list(content.type.bounds.split((512, 512)))
    for share in (regions[:0:-1], regions[:2]):
        writer = writer_for(path)(content, encoding)
        writer.start(path)
        for region in share:
            pickle.loads(pickle.dumps(writer)).write(0, region, pixels[region.slices])
    for _ in range(2):
        writer.finish([])
        np.testing.assert_array_equal(by_xarray(path).image, np.moveaxis(pixels, 2, 0))


def test_the_bytes_of_netcdf_do_not_depend_on_the_tiling(tmp_path):
    pixels = noise((600, 530))
    one = write(pixels, tmp_path / "one.nc", tile=100, workers=2, compression="deflate")
    assert (
        one.read_bytes() == write(pixels, tmp_path / "two.nc", compression="deflate").read_bytes()
    )


def test_what_these_outputs_cannot_hold_is_refused(tmp_path):
    with pytest.raises(fd.UsageError, match=r"cannot hold float16. Mend"):
        write(noise((4, 5), "f2"), tmp_path / "out.nc")
    with pytest.raises(fd.UsageError, match=r"has no pyramid. Mend"):
        for_xarray(noise((4, 5)), tmp_path / "out.zarr", Cast(), pyramid=True)
    with pytest.raises(fd.UsageError, match="no output has the layout xarray"):
        for_xarray(noise((4, 5)), tmp_path / "out.ome.zarr")
