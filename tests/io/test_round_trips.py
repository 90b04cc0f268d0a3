"""What is written reads back the same, here and in other programs."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pyvips
import tifffile
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import flowdip as fd
from flowdip.graph.geometry import round_up
from flowdip.io.registry import writer_for
from flowdip.io.sources import open_source
from flowdip.io.writer import Content, Encoding
from flowdip.nodes import DFT, IDFT, Center, ColorConvert, FilterH, Pad, Threshold, Unpad

from files import by_libvips, read, write
from support import apply, chain, noise

DTYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]
SIZES = st.tuples(st.integers(1, 300), st.integers(1, 300))


def as_bands(pixels):
    planes = [f"axis{number}" for number in range(pixels.ndim - 3)]
    return xr.DataArray(pixels, dims=[*planes, "y", "x", "channel"])


def by_others(path):
    if path.suffix == ".zarr":
        return zarr.open_array(path)[...]
    return np.load(path) if path.suffix == ".npy" else tifffile.imread(path)


@settings(max_examples=60)
@given(
    suffix=st.sampled_from([".tif", ".zarr", ".npy"]),
    dtype=st.sampled_from(DTYPES),
    planes=st.sampled_from([(), (), (1,), (3,), (2, 2)]),
    size=SIZES,
    channels=st.integers(1, 5),
    compression=st.sampled_from(["none", "deflate", "zstd", "lzw"]),
    tile=st.sampled_from([None, 100, 177]),
)
def test_arrays_of_any_kind(tmp_path_factory, suffix, dtype, planes, size, channels, **options):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    pixels = noise((*planes, *size, channels), dtype)
    write(as_bands(pixels), path, **options)
    expected = pixels if channels > 1 else pixels[..., 0]
    np.testing.assert_array_equal(by_others(path), expected, strict=True)
    if suffix != ".npy" or channels in (3, 4):  # NPY cannot say that other axes are channels.
        np.testing.assert_array_equal(read(path, (90, 130)), expected, strict=True)


@given(
    suffix=st.sampled_from([".ome.tif", ".ome.zarr"]),
    dtype=st.sampled_from(["u1", "u2", "i2", "u4", "f4", "f8"]),
    planes=st.sampled_from([(), (3,), (2, 2)]),
    size=SIZES,
    channels=st.integers(1, 5),
    compression=st.sampled_from(["none", "zstd"]),
    pyramid=st.booleans(),
)
def test_ome_of_any_kind(tmp_path_factory, suffix, dtype, planes, size, channels, **options):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    pixels = noise((*planes, *size, channels), dtype)
    write(as_bands(pixels), path, **options)
    np.testing.assert_array_equal(
        read(path), pixels if channels > 1 else pixels[..., 0], strict=True
    )


@given(
    suffix=st.sampled_from([".png", ".jp2"]),
    dtype=st.sampled_from(["u1", "u2"]),
    size=st.tuples(st.integers(1, 250), st.integers(1, 150)),
    channels=st.integers(1, 4),
)
def test_pictures_of_any_kind(tmp_path_factory, suffix, dtype, size, channels):
    path, pixels = tmp_path_factory.getbasetemp() / f"any{suffix}", noise((*size, channels), dtype)
    write(as_bands(pixels).assign_attrs(space="gray" if channels < 3 else "rgb"), path)
    expected = pixels if channels > 1 else pixels[..., 0]
    np.testing.assert_array_equal(read(path), expected, strict=True)
    if suffix == ".png":
        np.testing.assert_array_equal(by_libvips(path).reshape(expected.shape), expected)


@pytest.mark.parametrize("compression", ["none", "deflate", "lzw"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_libvips_reads_the_tiff(tmp_path, dtype, compression):
    pixels = noise((270, 300, 4), dtype)
    path = write(pixels, tmp_path / "out.tif", compression=compression)
    np.testing.assert_array_equal(by_libvips(path), pixels, strict=True)


@pytest.mark.parametrize("shape", [(300, 280), (300, 280, 3)])
def test_jpeg_tiles_are_close_to_the_image(tmp_path, shape):
    ramps = np.indices(shape).T @ [0.3, 0.4, 20][: len(shape)]
    pixels = ramps.T.astype(np.uint8)
    path = write(pixels, tmp_path / "out.tif", compression="jpeg", quality=95, pyramid=True)
    np.testing.assert_allclose(by_libvips(path), pixels, atol=4)
    np.testing.assert_array_equal(read(path), by_libvips(path))


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.zarr", "out.ome.zarr"])
@pytest.mark.parametrize(
    "steps",
    [
        [ColorConvert(to="lab", white_point="D50")],
        [ColorConvert(to="hsv")],
        [ColorConvert(to="cmyk")],
        [ColorConvert(to="linear_rgb")],
        [ColorConvert(to="gray"), Threshold(level=1000)],
        [Pad(), Center(), DFT(norm="ortho")],
        [DFT(), FilterH(cutoff=0.1)],
        [Center()],
    ],
    ids=["lab", "hsv", "cmyk", "linear", "mask", "spectrum", "transfer", "complex"],
)
def test_the_whole_type_comes_back(tmp_path, name, steps):
    source = as_bands(noise((9, 12, 3), np.uint16) >> 4).assign_attrs(white=4095)
    made = chain(*steps).lazy({"image": source})["result"]
    stored = fd.open(write(source, tmp_path / name, *steps))
    assert (stored.attrs, stored.dtype) == (made.attrs, made.dtype)
    np.testing.assert_array_equal(read(tmp_path / name), made)


def test_other_programs_show_any_rgb_in_color(tmp_path):
    path = write(noise((8, 9, 3)), tmp_path / "out.tif", ColorConvert(to="adobe_rgb"))
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.RGB


def test_a_stored_spectrum_goes_back_to_its_image(tmp_path):
    pixels = noise((21, 30))
    path = write(pixels, tmp_path / "spectrum.tif", Pad(), Center(), DFT(norm="forward"))
    np.testing.assert_allclose(apply(path, IDFT(), Center(), Unpad()), pixels, atol=1e-3)


@pytest.mark.parametrize("name", ["out.tif", "out.zarr", "out.npy"])
def test_other_programs_see_a_mask_as_0_and_255(tmp_path, name):
    path = write(noise((20, 30)), tmp_path / name, Threshold(level=99))
    np.testing.assert_array_equal(by_others(path), (noise((20, 30)) > 99) * 255)


def test_the_first_version_of_the_stored_type_opens(tmp_path):
    record = {"version": 1, "plane_dims": ["z"], "kind": "image", "space": "lab", "white": 4095}
    record |= {"channels": ["L", "a", "b"], "scales": [100, 128, 128], "dtype": "float32"}
    record |= {"variant": ["white_point=D50"], "a_later_addition": 1}
    pixels, path = noise((2, 4, 5, 3), np.float32), tmp_path / "old.tif"
    options = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(path, pixels, metadata={"flowdip": record}, **options)
    image = open_source(path).source.type
    assert (image.space, image.white, image.scales) == ("lab", 4095, (100, 128, 128))
    assert (image.variant, image.origin.plane_dims) == ((("white_point", "D50"),), ("z",))
    tifffile.imwrite(path, pixels, metadata={"flowdip": record | {"version": 2}}, **options)
    with pytest.raises(fd.InputError, match="upgrade flowdip"):
        fd.open(path)


def test_a_type_that_another_program_copied_onto_other_pixels_is_ignored(tmp_path):
    lab = write(noise((8, 9, 3)), tmp_path / "lab.tif", ColorConvert(to="lab"))
    description = tifffile.tiffcomment(lab)
    tifffile.imwrite(tmp_path / "rgb.tif", noise((8, 9, 3)), description=description, metadata=None)
    assert fd.open(tmp_path / "rgb.tif").attrs["space"] == "rgb"


def test_one_page_that_libvips_took_from_a_stack_is_one_page(tmp_path):
    stack = write(noise((5, 20, 30)), tmp_path / "stack.tif")
    pyvips.Image.tiffload(stack, page=0).tiffsave(tmp_path / "page.tif")
    np.testing.assert_array_equal(read(tmp_path / "page.tif"), noise((5, 20, 30))[0])


def test_tiles_that_do_not_line_up_with_chunks_never_race(tmp_path):
    pixels = noise((600, 1100))
    for _ in range(20):
        path = write(pixels, tmp_path / "out.zarr", tile=200, workers=4)
        np.testing.assert_array_equal(by_others(path), pixels)


@pytest.mark.parametrize("compression", ["none", "zstd"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr", "a.ome.zarr", "a.npy", "a.png"])
def test_a_second_writer_goes_on_where_the_first_stopped(tmp_path, name, compression):
    pixels, path = noise((530, 600, 3)), tmp_path / name
    content = Content(fd.Image.plain((530, 600), 3))
    first, second = (
        writer_for(path)(content, Encoding(compression, None, "ome" in name)) for _ in "12"
    )
    cell = tuple(round_up(256, side) for side in first.sink().granule)
    regions = list(content.type.bounds.split(cell))

    def work(writer, region):
        pickle.loads(pickle.dumps(writer)).write(0, region, pixels[region.slices])

    with ThreadPoolExecutor(3) as pool:
        for writer, share in ((first, regions[:0:-1]), (second, regions[:2])):
            writer.start(path)
            list(pool.map(work, [writer] * len(share), share))
    for _ in range(2):
        second.finish([])
        np.testing.assert_array_equal(read(path), pixels)


def test_an_output_past_4_gib_is_bigtiff_with_its_last_tile_intact(tmp_path):
    path, content = tmp_path / "big.tif", Content(fd.Image.plain((66_000, 66_000)))
    writer, last = writer_for(path)(content, Encoding()), fd.Region(65_792, 65_792, 208, 208)
    writer.start(path)  # The tiles that are not written take no room on the disk.
    writer.write(0, last, noise((208, 208, 1)))
    writer.finish([])
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_bigtiff
        tile = np.fromfile(path, np.uint8, 256 * 256, offset=tiff.pages[0].dataoffsets[-1])
    np.testing.assert_array_equal(tile.reshape(256, 256)[:208, :208], noise((208, 208)))
    np.testing.assert_array_equal(apply(path, region=tuple(last)), noise((208, 208)))


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_a_terapixel_makes_a_writer_no_larger(tmp_path, name):
    content = Content(fd.Image.plain((10**6, 10**6), 3))
    writer = writer_for(tmp_path / name)(content, Encoding("zstd", pyramid=True, workers=2))
    assert len(pickle.dumps(writer)) < 4000
    assert writer.sink().finish_bytes < 2**27


def test_the_bytes_of_a_tiff_do_not_depend_on_the_tiling(tmp_path):
    pixels = noise((300, 290, 3))
    one = write(pixels, tmp_path / "one.tif", tile=37, pyramid=True)
    assert one.read_bytes() == write(pixels, tmp_path / "two.tif", pyramid=True).read_bytes()


@pytest.mark.parametrize("dtype", ["<u2", ">u2", ">f8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(19, 23), (19, 23, 3), (2, 5, 19, 23)])
def test_npy_in_any_order(tmp_path, dtype, order, shape):
    pixels = noise(shape, dtype[1:])
    np.save(tmp_path / "in.npy", pixels.astype(dtype, order))
    np.testing.assert_array_equal(read(tmp_path / "in.npy", (7, 9)), pixels, strict=True)
