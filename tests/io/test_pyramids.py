import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
import zarr
from ome_zarr_models.v05.image import Image as OmeImage

from files import facts, read, write
from support import noise


def halved(pixels):
    padded = np.pad(pixels, [(0, pixels.shape[0] % 2), (0, pixels.shape[1] % 2), (0, 0)], "edge")
    blocks = padded.reshape(padded.shape[0] // 2, 2, padded.shape[1] // 2, 2, -1)
    return np.rint(blocks.mean(axis=(1, 3))).astype(pixels.dtype)


def levels_of(path):
    if path.suffix == ".zarr":
        group = zarr.open_group(path, mode="r")
        datasets = OmeImage.from_zarr(group).ome_attributes.multiscales[0].datasets
        return [np.moveaxis(group[dataset.path][...], 0, -1) for dataset in datasets]
    with tifffile.TiffFile(path) as tiff:
        return [level.asarray() for level in tiff.series[0].levels]


@pytest.mark.parametrize("compression", ["none", "deflate"])
@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.zarr"])
def test_each_level_is_the_mean_of_the_one_before(tmp_path, name, compression):
    expected = [noise((1031, 301, 3), np.uint16)]
    path = write(expected[0], tmp_path / name, pyramid=True, compression=compression, workers=2)
    while max(expected[-1].shape) > 256:
        expected.append(halved(expected[-1]))
    for level, pixels in zip(levels_of(path), expected, strict=True):
        np.testing.assert_array_equal(level, pixels, strict=True)
    np.testing.assert_array_equal(read(path), expected[0])
    assert facts(path)["storage"]["levels"] == 4


def test_each_plane_of_a_stack_has_levels(tmp_path):
    stack = noise((2, 300, 20, 3))
    path = write(stack, tmp_path / "out.tif", pyramid=True)
    np.testing.assert_array_equal(levels_of(path)[1], [halved(plane) for plane in stack])
    np.testing.assert_array_equal(read(path), stack)


def test_gdal_finds_overviews_in_which_holes_spoil_nothing(tmp_path):
    pixels = np.full((600, 8), 10, np.int16)
    pixels[:3] = -9999
    scene = xr.DataArray(pixels, attrs={"nodata": -9999, "transform": [2, 0, 0, 0, -2, 0]})
    with rasterio.open(write(scene, tmp_path / "out.tif", pyramid=True)) as result:
        assert result.overviews(1) == [2, 4]
        assert result.read(1, out_shape=(300, 4))[:3, 0].tolist() == [-9999, 10, 10]


def test_a_transparent_color_does_not_show_in_a_level(tmp_path):
    pixels = np.tile(np.array([[255, 0, 0, 255], [0, 255, 0, 0]], np.uint8), (4, 150, 1))
    assert (
        levels_of(write(pixels, tmp_path / "out.tif", pyramid=True))[1] == [255, 0, 0, 128]
    ).all()


def test_a_mask_stays_a_mask(tmp_path):
    mask = noise((300, 9)) > 99
    level = levels_of(write(mask, tmp_path / "out.tif", pyramid=True))[1]
    np.testing.assert_array_equal(level, mask[::2, ::2] * 255)


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
def test_labels_keep_their_numbers(tmp_path, name):
    labels = noise((301, 9), np.uint32)
    source = xr.DataArray(labels, attrs={"classes": 1})
    level = levels_of(write(source, tmp_path / name, pyramid=True))[1]
    np.testing.assert_array_equal(level, labels[::2, ::2], strict=True)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("compression", ["none", "deflate"])
def test_a_mean_leaves_out_what_the_mask_band_hides(tmp_path, compression):
    pixels = np.ma.MaskedArray(noise((600, 530), np.uint16), noise((600, 530), seed=1) < 150)
    path = write(pixels, tmp_path / "out.tif", pyramid=True, compression=compression)
    expected = np.ma.round(pixels.reshape(300, 2, 265, 2).mean(axis=(1, 3)))
    with rasterio.open(path, overview_level=0) as result:
        level = result.read(1, masked=True)
    np.testing.assert_array_equal(level.mask, expected.mask)
    np.testing.assert_array_equal(level.compressed(), expected.compressed())


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_sampled_level_has_the_holes_of_its_samples(tmp_path):
    mask = np.ma.MaskedArray(noise((301, 9)) > 99, noise((301, 9), seed=1) < 150)
    path = write(mask, tmp_path / "out.tif", pyramid=True, bits=1)
    with rasterio.open(path, overview_level=0) as result:
        assert result.read(1, masked=True).tolist() == mask[::2, ::2].tolist()


@pytest.mark.parametrize("name", ["out.tif", "out.ome.zarr"])
@pytest.mark.parametrize("tile", [None, 100, 512, 1024])
def test_levels_do_not_depend_on_the_blocks(tmp_path, name, tile):
    expected = [noise((2300, 1100, 3))]
    path = write(expected[0], tmp_path / name, pyramid=True, compression="zstd", tile=tile)
    while max(expected[-1].shape) > 256:
        expected.append(halved(expected[-1]))
    for level, pixels in zip(levels_of(path), expected, strict=True):
        np.testing.assert_array_equal(level, pixels)


def test_a_lossy_file_has_the_same_bytes_with_any_blocks(tmp_path):
    pixels, options = noise((1300, 2100, 3)), {"pyramid": True, "compression": "jpeg"}
    paths = [write(pixels, tmp_path / f"{n}.tif", tile=n, **options) for n in (256, 1024)]
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_many_bands_stream(tmp_path, name):
    bands = xr.DataArray(noise((300, 520, 200), np.uint16), dims=("y", "x", "band"))
    path = write(bands, tmp_path / name, pyramid=True, memory="400MB")
    np.testing.assert_array_equal(levels_of(path)[1], halved(bands.values))


def test_tifffile_finds_no_fault(tmp_path, caplog):
    assert len(levels_of(write(noise((600, 600)), tmp_path / "out.tif", pyramid=True))) == 3
    assert not caplog.records
