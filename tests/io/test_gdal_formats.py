"""VRT and the other formats that GDAL reads for us."""

import functools
import pickle

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

import flowdip as fd
from flowdip.io.sources import open_source

from files import facts, read, write
from support import apply, noise, public_file

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)
PLACE = {"crs": "EPSG:32633", "transform": Affine(10, 0, 500000, 0, -10, 4000000)}


def saved(path, bands, driver="GTiff", edit=None, **options):
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", driver=driver, dtype=bands.dtype, **shape, **options) as file:
        file.write(bands)
        if edit:
            edit(file)
    return path


def converted(source, name, driver="VRT", **options):
    rasterio.shutil.copy(source, path := source.with_name(name), driver=driver, **options)
    return path


def vrt(path, *bands, size=(20, 30)):
    numbered = (band.replace(">", f' band="{n}">', 1) for n, band in enumerate(bands, 1))
    inner = "".join(f"<VRTRasterBand {band}</VRTRasterBand>" for band in numbered)
    path.write_text(
        f'<VRTDataset rasterXSize="{size[1]}" rasterYSize="{size[0]}">{inner}</VRTDataset>'
    )
    return path


def of(name):
    return f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename></SimpleSource>'


def assert_same_to_gdal(source, result, **options):
    with rasterio.open(source, **options) as given, rasterio.open(result) as got:
        holes = (given.read_masks() == 0).any(axis=0)
        np.testing.assert_array_equal((got.read_masks() == 0).any(axis=0), holes)
        np.testing.assert_array_equal(got.read()[:, ~holes], given.read()[:, ~holes], strict=True)
        assert got.transform.almost_equals(given.transform)
        assert (got.crs and got.crs.to_epsg()) == (given.crs and given.crs.to_epsg())


@pytest.mark.parametrize(
    ("driver", "name", "dtype", "count"),
    [
        ("VRT", "in.vrt", "u2", 4),
        ("HFA", "in.img", "i2", 2),
        ("ENVI", "in.dat", "f4", 5),
        ("EHdr", "in.bil", "u2", 2),
        ("AAIGrid", "in.asc", "i4", 1),
        ("ERS", "in.ers", "f8", 1),
        ("PCIDSK", "in.pix", "u2", 2),
        ("GPKG", "in.gpkg", "f4", 1),
        ("SAGA", "in.sdat", "f4", 1),
        ("RST", "in.rst", "i2", 1),
        ("GRIB", "in.grb2", "f4", 1),
        ("NITF", "in.ntf", "u1", 3),
    ],
)
def test_pixels_holes_and_place_are_those_of_gdal(tmp_path, driver, name, dtype, count):
    bands = (noise((count, 70, 90)) % 50).astype(dtype)
    options = {"ICORDS": "N"} if driver == "NITF" else {}
    path = converted(saved(tmp_path / "a.tif", bands, nodata=7, **PLACE), name, driver, **options)
    assert facts(path)["format"] == driver
    assert_same_to_gdal(path, write(path, tmp_path / "out.tif", tile=32, workers=2))


def test_names_scales_units_and_classes(tmp_path):
    def edit(file):
        file.descriptions, file.units = ["red", "nir"], ["K", "m"]
        file.scales, file.offsets = [0.5, 2], [1, 0]

    path = converted(saved(tmp_path / "a.tif", noise((2, 9, 8), "u2"), edit=edit), "in.vrt")
    expected = {"channels": ["red", "nir"], "value_scales": [0.5, 2], "value_offsets": [1, 0]}
    assert facts(path).items() >= (expected | {"value_units": ["K", "m"]}).items()


def test_named_categories_are_classes(tmp_path):
    saved(tmp_path / "a.tif", noise((1, 20, 30)) % 2)
    names = "<CategoryNames><Category>land</Category><Category>sea</Category></CategoryNames>"
    assert facts(vrt(tmp_path / "in.vrt", f'dataType="Byte">{names}{of("a.tif")}'))["classes"]


def test_a_color_table_keeps_its_classes(tmp_path):
    classes, colors = noise((1, 9, 8)) % 3, {n: (n, 99, 50 * n, 255) for n in range(3)}
    tiff = saved(
        tmp_path / "a.tif", classes, edit=lambda f: f.write_colormap(1, colors), nodata=2, **PLACE
    )
    result = write(path := converted(tiff, "in.vrt"), tmp_path / "out.tif")
    assert_same_to_gdal(path, result)
    with rasterio.open(result) as got:
        assert got.colormap(1)[1] == colors[1]


def test_a_mask_and_alpha(tmp_path):
    valid = noise((20, 30)) > 60
    tiff = saved(tmp_path / "a.tif", noise((3, 20, 30)), edit=lambda f: f.write_mask(valid))
    np.testing.assert_array_equal(
        read(open_source(converted(tiff, "in.vrt")).holes, (7, 9)), ~valid
    )
    path = converted(saved(tmp_path / "b.tif", noise((4, 20, 30))), "alpha.vrt")
    assert (facts(path)["channels"], open_source(path).holes) == (["R", "G", "B", "alpha"], None)


def test_bands_that_differ_in_dtype_and_nodata(tmp_path):
    first, second = noise((1, 20, 30)) % 9, noise((1, 20, 30), "i2") % 9 - 4
    saved(tmp_path / "a.tif", first), saved(tmp_path / "b.tif", second)
    path = vrt(
        tmp_path / "in.vrt",
        f'dataType="Byte"><NoDataValue>1</NoDataValue>{of("a.tif")}',
        f'dataType="Int16"><NoDataValue>-2</NoDataValue>{of("b.tif")}',
    )
    np.testing.assert_array_equal(read(path, (7, 9)), np.dstack([*first, *second]), strict=True)
    np.testing.assert_array_equal(read(open_source(path).holes), ((first == 1) | (second == -2))[0])


def test_a_float_near_the_nodata_value_is_a_hole(tmp_path):
    bands = noise((1, 20, 30), "f4")
    bands[0, 3] = np.nextafter(np.float32(-9999), 0)
    path = saved(tmp_path / "in.dat", bands, "ENVI", nodata=-9999, **PLACE)
    assert (read(path)[3] == -9999).all()
    assert_same_to_gdal(path, write(path, tmp_path / "out.tif"))


def test_control_points_and_rpcs(tmp_path):
    points = [GroundControlPoint(row, col, 10 + col, 50 - row) for row in (0, 9) for col in (0, 8)]
    path = converted(saved(tmp_path / "a.tif", noise((1, 9, 8)), gcps=points, crs=4326), "in.vrt")
    assert facts(path)["crs"] == "EPSG:4326"
    assert facts(path)["tiepoints"] == [n for p in points for n in (p.col, p.row, 0, p.x, p.y, 0)]
    rasterio.shutil.copy(source := public_file("more/test_rpcs.tif"), path, driver="VRT")
    with rasterio.open(source) as given, rasterio.open(write(path, tmp_path / "out.tif")) as got:
        assert got.rpcs.samp_num_coeff == pytest.approx(given.rpcs.samp_num_coeff)


def test_overviews_are_levels(tmp_path):
    path = saved(
        tmp_path / "in.img", noise((1, 70, 90)), "HFA", lambda f: f.build_overviews([2, 4]), **PLACE
    )
    assert list(facts(path)["choices"]["level"]) == ["0", "1", "2"]
    assert_same_to_gdal(path, write(f"{path}#level=2", tmp_path / "out.tif"), overview_level=1)


def test_subdatasets_are_variables(tmp_path):
    for seed, name in enumerate(["height", "slope"]):
        options = {"RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"} | PLACE
        path = saved(tmp_path / "in.gpkg", noise((1, 9, 8), "f4", seed), "GPKG", **options)
    with pytest.raises(fd.InputError, match=r"height, slope.*#variable="):
        open_source(path)
    np.testing.assert_array_equal(read(f"{path}#variable=slope"), noise((9, 8), "f4", 1))


def test_a_reader_knows_all_its_files_and_can_be_pickled(tmp_path):
    saved(tmp_path / "a.dat", noise((1, 20, 30)), "ENVI")
    vrt(tmp_path / "inner.vrt", f'dataType="Byte">{of("a.dat")}')
    reader = open_source(vrt(tmp_path / "in.vrt", f'dataType="Byte">{of("inner.vrt")}'))
    assert {each.name for each in reader.files} >= {"in.vrt", "inner.vrt", "a.dat"}
    copy = pickle.loads(pickle.dumps(reader))
    np.testing.assert_array_equal(copy.read(0, fd.Region(0, 0, 20, 30))[..., 0], noise((20, 30)))


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_vrt_runs_no_code_even_where_gdal_is_told_to(tmp_path, monkeypatch, is_nested):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    code = f"def mark(*a, **k): open(r'{tmp_path}/ran', 'w').close()"
    path = vrt(
        tmp_path / "code.vrt",
        'dataType="Byte" subClass="VRTDerivedRasterBand"><PixelFunctionType>mark'
        "</PixelFunctionType><PixelFunctionLanguage>Python</PixelFunctionLanguage>"
        f"<PixelFunctionCode>{code}</PixelFunctionCode>",
    )
    path = vrt(tmp_path / "in.vrt", f'dataType="Byte">{of("code.vrt")}') if is_nested else path
    with pytest.raises(fd.InputError, match="Python code"):
        apply(path, tile=8, workers=2)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("others", [0, 9])
@pytest.mark.parametrize("content", [None, b"II*\0 and no more"])
def test_a_source_that_does_not_open_is_never_read_as_zeros(tmp_path, content, others):
    names = [saved(tmp_path / f"{n}.tif", noise((1, 20, 30))).name for n in range(others + 1)]
    if content:
        (tmp_path / "bad.tif").write_bytes(content)
    sources = "".join(map(of, [*names[1:], "bad.tif"]))
    path = vrt(tmp_path / "in.vrt", f'dataType="Byte">{sources}')
    # While any VRT is open, GDAL remembers the sources that failed, and tells of each only once.
    with rasterio.open(vrt(tmp_path / "other.vrt", f'dataType="Byte">{of(names[0])}')) as other:
        other.read()
        opened = functools.cache(lambda: open_source(path))
        for _ in range(3):
            with pytest.raises(fd.InputError, match=r"bad\.tif"):
                opened().read(0, fd.Region(0, 0, 20, 30))


@pytest.mark.parametrize(
    ("driver", "name"), [("ENVI", "in.dat"), ("EHdr", "in.bil"), ("HFA", "in.img")]
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, driver, name):
    path = saved(tmp_path / name, noise((1, 300, 200)), driver)
    path.write_bytes(path.read_bytes()[:50000])
    with pytest.raises(fd.InputError, match=name):
        apply(path)


def test_gdals_settings_are_left_as_they_were(tmp_path):
    before = rasterio.env.get_gdal_config("GDAL_CACHEMAX")
    apply(saved(tmp_path / "in.img", noise((1, 70, 90)), "HFA"), tile=16, workers=2)
    assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") == before
