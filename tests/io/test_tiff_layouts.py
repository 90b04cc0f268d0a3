"""Strips, tiles and COG: where the bytes of a TIFF output lie, and that other programs agree."""

import pickle

import numpy as np
import openslide
import pytest
import rasterio
import tifffile
import xarray as xr
from rio_cogeo.cogeo import cog_validate

import flowdip as fd
from flowdip.io.registry import writer_for
from flowdip.io.writer import Content, Encoding
from flowdip.nodes import Cast, GaussianBlur, Quantize, Threshold

from files import by_libvips, read, write
from support import apply, noise

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

MAP = {"transform": [10, 0, 500_000, 0, -10, 4_000_000]}


def first_page(path):
    with tifffile.TiffFile(path) as tiff:
        return tiff.pages.first


def photograph(height=600, width=700):
    return (np.indices((height, width, 3)).T @ [0.1, 0.2, 20]).T.astype(np.uint8)


def holed(pixels):
    holes = noise(pixels.shape[:2], seed=5) < 90
    holes[:40, :40] = True
    whole = holes if pixels.ndim == 2 else np.dstack([holes] * pixels.shape[2])
    return np.ma.MaskedArray(pixels, whole), holes


def sink_of(size, channels, **encoding):
    content = Content(fd.Image.plain(size, channels))
    return writer_for("out.tif")(content, Encoding(**encoding)).sink()


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
@pytest.mark.parametrize(
    ("shape", "options", "is_tiled"),
    [
        ((300, 520), {}, False),
        ((300, 520), {"compression": "deflate"}, False),
        ((300, 520), {"layout": "tiles"}, True),
        ((30, 52), {"pyramid": True}, True),
        ((2, 16_384), {}, True),
        ((2, 16_384), {"layout": "strips"}, False),
        ((2, 12_000, 3), {}, False),
        ((2, 12_000, 3), {"compression": "lzw"}, True),
    ],
)
def test_an_ordinary_image_is_in_strips(tmp_path, name, shape, options, is_tiled):
    path = write(noise(shape), tmp_path / name, **options)
    assert first_page(path).is_tiled == is_tiled
    np.testing.assert_array_equal(tifffile.imread(path), noise(shape))


@pytest.mark.parametrize(
    ("dtype", "shape", "compression", "predictor"),
    [
        ("u1", (9, 9), "deflate", 1),
        ("f4", (9, 9), "lzw", 1),
        ("u2", (9, 9, 3), "lzw", 1),
        ("u2", (9, 9), "lzw", 2),
        ("u1", (9, 9, 3), "lzw", 2),
    ],
)
def test_strips_have_only_predictors_that_imagej_undoes(
    tmp_path, dtype, shape, compression, predictor
):
    path = write(noise(shape, dtype), tmp_path / "out.tif", compression=compression)
    assert first_page(path).predictor == predictor


@pytest.mark.parametrize("compression", ["none", "deflate"])
@pytest.mark.parametrize("layout", ["strips", "tiles", "cog"])
@pytest.mark.parametrize("bits", [1, 8])
def test_bytes_do_not_depend_on_how_the_work_is_cut(tmp_path, layout, compression, bits):
    source, _ = holed(noise((301, 1101)))
    options = {"layout": layout, "compression": compression, "bits": bits}
    one = write(source, tmp_path / "one.tif", Threshold(level=99), tile=93, workers=3, **options)
    two = write(source, tmp_path / "two.tif", Threshold(level=99), workers=1, **options)
    assert one.read_bytes() == two.read_bytes()


@pytest.mark.parametrize("compression", ["none", "lzw"])
@pytest.mark.parametrize("layout", ["strips", "tiles", "cog"])
def test_a_resumed_file_with_a_mask_band_is_the_same(tmp_path, layout, compression):
    content = Content(fd.Image.plain((512, 300)), has_hole_mask=True)
    pixels, halves = noise((512, 300, 1)), list(content.type.bounds.split((256, 300)))

    def run(path, regions):
        writer = writer_for(path)(content, Encoding(compression, layout=layout))
        holes = writer.hole_writer()
        path.parent.mkdir(exist_ok=True)
        writer.start(path)
        for region in regions:
            for each, data in ((writer, pixels), (holes, pixels < 99)):
                pickle.loads(pickle.dumps(each)).write(0, region, data[region.slices])
        return writer

    whole, resumed = tmp_path / "whole/out.tif", tmp_path / "resumed/out.tif"
    run(whole, halves).finish([])
    run(resumed, halves[1:])
    for regions in (halves[:1], []):
        run(resumed, regions).finish([])
        assert resumed.read_bytes() == whole.read_bytes()


@pytest.mark.parametrize("compression", ["lzw", "zstd"])
def test_no_task_must_hold_whole_strips_of_a_very_wide_image(tmp_path, compression):
    options = {"layout": "strips", "compression": compression}
    sink = sink_of((10_000, 1_000_000), 3, workers=8, **options)
    assert np.prod(sink.granule) <= 1024
    assert sink.finish_bytes < 2**25
    pixels = noise((7, 30_000, 3))
    path = write(pixels, tmp_path / "out.tif", tile=5000, workers=2, **options)
    np.testing.assert_array_equal(tifffile.imread(path), pixels)


def test_jpeg_strips_are_close_to_the_image(tmp_path):
    path = write(photograph(), tmp_path / "out.tif", compression="jpeg", quality=95)
    assert not first_page(path).is_tiled
    np.testing.assert_allclose(by_libvips(path), photograph(), atol=4)


@pytest.mark.parametrize(
    ("source", "steps", "options"),
    [
        (xr.DataArray(noise((600, 700), "f4"), attrs=MAP), [], {}),
        (noise((600, 700), "i2"), [], {"compression": "zstd"}),
        (noise((1100, 512)), [], {}),
        (noise((20, 30)), [], {}),
        (holed(noise((600, 700, 3)))[0], [], {"compression": "deflate"}),
        (holed(noise((600, 700)))[0], [Threshold(level=9)], {"bits": 1}),
        (photograph(), [Quantize(colors=9)], {"compression": "lzw"}),
        (holed(photograph())[0], [], {"compression": "jpeg"}),
    ],
    ids=["map", "zstd", "tall", "small", "mask band", "1 bit", "palette", "jpeg"],
)
def test_a_cog_passes_the_strict_validator(tmp_path, source, steps, options):
    path = write(source, tmp_path / "cog.tif", *steps, layout="cog", **options)
    assert cog_validate(path, strict=True) == (True, [], [])
    tiled = write(source, tmp_path / "tiled.tif", *steps, pyramid=True, **options)
    with rasterio.open(path) as cog, rasterio.open(tiled) as plain:
        assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert cog.overviews(1) == plain.overviews(1)
        for shape in (cog.shape, (cog.height // 2, cog.width // 2)):
            np.testing.assert_array_equal(cog.read(out_shape=shape), plain.read(out_shape=shape))
            masks = (each.read_masks(1, out_shape=shape) for each in (cog, plain))
            np.testing.assert_array_equal(*masks)
    np.testing.assert_array_equal(read(path), read(tiled))


def test_a_cog_is_laid_out_as_it_promises_gdal(tmp_path):
    source, _ = holed(noise((600, 700)))
    path = write(source, tmp_path / "cog.tif", layout="cog", compression="deflate")
    data = path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        full, mask, half, quarter, *masks = pages = list(tiff.pages)
        tables = [page.tags["TileOffsets"].valueoffset for page in (full, mask, half)]
    assert max(page.offset for page in pages) < min(tables) < max(tables) < quarter.dataoffsets[0]
    at = quarter.dataoffsets[0]
    for pair in ((quarter, masks[1]), (half, masks[0]), (full, mask)):
        for number in range(len(pair[0].dataoffsets)):
            for page in pair:
                end = at + page.databytecounts[number]
                assert page.dataoffsets[number] == at
                assert int.from_bytes(data[at - 4 : at], "little") == end - at
                assert data[end - 4 : end] == data[end : end + 4]
                at = end + 8
    assert at - 4 == len(data)


def test_a_cog_may_be_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr("flowdip.io.formats.tiff.writing.assembly.CLASSIC_LIMIT", 1000)
    source, holes = holed(noise((600, 700)))
    path = write(source, tmp_path / "cog.tif", layout="cog")
    assert path.read_bytes().startswith(b"II+")
    assert cog_validate(path, strict=True) == (True, [], [])
    with rasterio.open(path) as cog:
        assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        np.testing.assert_array_equal(cog.read_masks(1) == 0, holes)
        np.testing.assert_array_equal(cog.read(1)[~holes], source.compressed())


@pytest.mark.parametrize(
    ("pixels", "options", "cause"),
    [
        (noise((2, 9, 9)), {"layout": "cog"}, "COG has one plane"),
        (noise((9, 9)), {"layout": "imagej", "pyramid": True}, "has no pyramid"),
        (noise((9, 9)), {"layout": "strips", "pyramid": True}, "has no pyramid"),
        (noise((1, 66_000)), {"layout": "strips", "compression": "jpeg"}, "at most 65500"),
        (noise((9, 9, 4)), {"compression": "jpeg"}, "no alpha"),
        (noise((9, 9)) > 9, {"compression": "jpeg", "bits": 1}, "with 1 bit"),
        (xr.DataArray(noise((9, 9)), attrs={"classes": 1}), {"compression": "jpeg"}, "classes"),
    ],
)
def test_contradictions_are_refused_before_any_work(tmp_path, pixels, options, cause):
    with pytest.raises(fd.UsageError, match=f"{cause}.*Mend:"):
        write(pixels, tmp_path / "out.tif", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("compression", ["none", "lzw", "zstd"])
@pytest.mark.parametrize("layout", ["strips", "tiles"])
def test_holes_without_a_value_go_into_a_mask_band(tmp_path, layout, compression):
    source, holes = holed(noise((301, 1101, 3), np.uint16))
    path = write(source, tmp_path / "out.tif", layout=layout, compression=compression, tile=200)
    with rasterio.open(path) as result:
        assert result.nodata is None
        np.testing.assert_array_equal(result.dataset_mask() == 0, holes)
    np.testing.assert_array_equal(tifffile.imread(path)[~holes], source.data[~holes], strict=True)
    np.testing.assert_array_equal(apply(path).mask, source.mask)


@pytest.mark.parametrize(("name", "layout"), [("a.ome.tif", None), ("a.tif", "imagej")])
def test_without_a_mask_band_a_mask_marks_its_holes(tmp_path, name, layout):
    source, holes = holed(noise((50, 60)))
    path = write(source, tmp_path / name, Threshold(level=99), layout=layout)
    with rasterio.open(path) as result:
        np.testing.assert_array_equal(result.read_masks(1) == 0, holes)


@pytest.mark.parametrize("options", [{}, {"compression": "deflate"}, {"pyramid": True}])
def test_a_mask_of_one_bit(tmp_path, options):
    mask = noise((301, 1101)) > 99
    path = write(mask, tmp_path / "out.tif", bits=1, tile=100, **options)
    assert first_page(path).bitspersample == 1
    np.testing.assert_array_equal(read(path), mask, strict=True)
    np.testing.assert_array_equal(by_libvips(path), mask * 255)
    with rasterio.open(path) as result:
        np.testing.assert_array_equal(result.read(1), mask)


def test_one_bit_does_not_apply_to_an_image(tmp_path):
    path = write(noise((9, 9)), tmp_path / "out.tif", bits=1)
    np.testing.assert_array_equal(tifffile.imread(path), noise((9, 9)), strict=True)


def test_a_filtered_slide_opens_in_openslide(tmp_path):
    slide, blur = (
        xr.DataArray(photograph(), attrs={"pixel_size": [0.499] * 2}),
        GaussianBlur(sigma=1),
    )
    path = write(slide, tmp_path / "out.tif", blur, compression="jpeg", pyramid=True)
    with openslide.OpenSlide(path) as result:
        assert result.level_dimensions == ((700, 600), (350, 300), (175, 150))
        assert float(result.properties["openslide.mpp-x"]) == pytest.approx(0.499)
        shown = np.asarray(result.read_region((0, 0), 0, (700, 600)))[..., :3]
    np.testing.assert_allclose(shown, apply(photograph(), blur), atol=5)


def test_jpeg_tells_of_the_depth_that_it_takes(tmp_path):
    deep = photograph().astype(np.uint16) * 257
    with pytest.warns(UserWarning, match="leaves out all but 8 bits"):
        path = write(deep, tmp_path / "out.tif", compression="jpeg")
    np.testing.assert_allclose(by_libvips(path), photograph(), atol=5)
    asked = write(deep, tmp_path / "asked.tif", Cast(dtype="uint8"), compression="jpeg")
    np.testing.assert_array_equal(by_libvips(asked), by_libvips(path))


def test_jpeg_takes_the_colors_of_an_indexed_image(tmp_path):
    path = write(photograph(), tmp_path / "out.tif", Quantize(), compression="jpeg")
    assert np.abs(by_libvips(path) - apply(photograph(), Quantize()).astype(int)).mean() < 2


def test_jpeg_would_blur_nodata_and_so_gets_a_mask_band(tmp_path):
    source, holes = holed(photograph()[..., 1])
    scene = xr.DataArray(source.filled(255), attrs={"nodata": 255})
    with rasterio.open(write(scene, tmp_path / "out.tif", compression="jpeg")) as result:
        assert result.nodata is None
        np.testing.assert_array_equal(result.read_masks(1) == 0, holes)
    with pytest.warns(UserWarning, match="leaves out the nodata value"):
        write(scene, tmp_path / "out.ome.tif", compression="jpeg")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("alpha", [255, 9])
def test_a_map_of_classes_gets_its_colormap(tmp_path, dtype, alpha):
    numbers, colors = noise((20, 30), dtype) % 3, [(0, 0, 0), (9, 99, 0), (200, 0, 50)]
    table = np.c_[colors, [alpha, 255, 255]].astype(np.uint8).tobytes().hex()
    source = xr.DataArray(numbers, attrs={"classes": 1, "color_table": table})
    path = write(source, tmp_path / "out.tif")
    with rasterio.open(path) as result:
        assert [result.colormap(1)[number][:3] for number in range(3)] == colors
        np.testing.assert_array_equal(result.read(1), numbers, strict=True)
    stored = fd.open(path)
    assert (stored.attrs["classes"], stored.attrs["color_table"]) == (1, table)
    np.testing.assert_array_equal(stored.values, numbers, strict=True)


@pytest.mark.parametrize("names", [["red", "nir <&>"], ["depth"]])
def test_gdal_gets_names_and_scales_without_a_map(tmp_path, names):
    count = len(names)
    attrs = {"value_scales": [0.5] * count, "value_offsets": [-3] * count, "channels": names}
    attrs |= {"value_units": ["m"] * count, "space": "bands"}
    source = xr.DataArray(noise((9, 9, count), "u2"), dims=["y", "x", "channel"], attrs=attrs)
    path = write(source, tmp_path / "out.tif")
    with rasterio.open(path) as result:
        assert list(result.descriptions) == names
        assert (result.scales[0], result.offsets[0], result.units[0]) == (0.5, -3, "m")
    assert "value_" not in first_page(path).description


@pytest.mark.parametrize(
    ("attrs", "is_in_record"),
    [
        ({"pixel_size": [0.25, 0.5]}, False),
        ({"pixel_size": [500, 500]}, True),
        ({"dpi": [72, 72]}, True),
        ({"dpi": [1200, 1200]}, True),
    ],
)
def test_the_record_has_only_a_size_that_the_resolution_would_mistake(
    tmp_path, attrs, is_in_record
):
    path = write(xr.DataArray(noise((9, 9)), attrs=attrs), tmp_path / "out.tif")
    (key,), stored = attrs, fd.open(path).attrs
    assert (key in first_page(path).description) == is_in_record
    assert {name: stored[name] for name in stored.keys() & {"dpi", "pixel_size"}} == attrs
