"""TIFF files as other programs write them."""

import pickle

import imagecodecs
import numpy as np
import pytest
import pyvips
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import flowdip as fd
from flowdip.io.formats.tiff.pages import Page
from flowdip.io.sources import open_source
from flowdip.nodes import ColorConvert, GaussianBlur

from files import by_libvips, facts, read, write
from support import apply, noise

DTYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


@settings(max_examples=100)
@given(
    dtype=st.sampled_from(DTYPES),
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    channels=st.integers(1, 5),
    planar=st.sampled_from(["contig", "separate"]),
    layout=st.sampled_from([{"tile": (16, 32)}, {"rowsperstrip": 1}, {"rowsperstrip": 9}, {}]),
    compression=st.sampled_from([None, "zlib", "lzw", "zstd", "packbits", "lzma"]),
    predictor=st.booleans(),
    byteorder=st.sampled_from("<>"),
    bigtiff=st.booleans(),
    tile=st.tuples(st.integers(5, 40), st.integers(5, 40)),
)
def test_any_layout_reads_region_by_region(
    tmp_path_factory, dtype, size, channels, planar, layout, compression, predictor, tile, **options
):
    path, pixels = tmp_path_factory.getbasetemp() / "any.tif", noise((*size, channels), dtype)
    stored = pixels if planar == "contig" else np.moveaxis(pixels, -1, 0)
    tifffile.imwrite(
        path,
        stored if channels > 1 else pixels[..., 0],
        photometric="minisblack",
        planarconfig=planar if channels > 1 else None,
        compression=compression,
        predictor=predictor and compression in ("zlib", "lzw") and dtype not in ("u8", "i8"),
        metadata=None,
        **layout,
        **options,
    )
    expected = pixels if channels > 1 else pixels[..., 0]
    np.testing.assert_array_equal(read(path, tile), expected, strict=True)


@pytest.mark.parametrize("layout", [{"rowsperstrip": 7}, {"tile": (16, 16)}])
def test_planar_16_bit_rgb(path, layout):
    planes = noise((3, 45, 37), np.uint16)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", **layout)
    np.testing.assert_array_equal(apply(path, tile=10), np.moveaxis(planes, 0, -1), strict=True)


def test_big_endian_floats_with_their_predictor(path):
    pixels = noise((45, 37), np.float32)
    tifffile.imwrite(path, pixels, byteorder=">", compression="zlib", predictor=3, rowsperstrip=8)
    np.testing.assert_array_equal(apply(path, tile=10), pixels, strict=True)


def test_min_is_white_is_turned_over(path):
    tifffile.imwrite(path, np.array([[0, 1000, 65535]], np.uint16), photometric="miniswhite")
    assert apply(path).tolist() == [[65535, 64535, 0]]


@pytest.mark.parametrize("compression", ["raw", "group3", "group4", "packbits"])
def test_one_bit_is_a_mask(path, compression):
    mask = noise((40, 53)) > 99
    Image.fromarray(mask).save(path, compression=compression)
    np.testing.assert_array_equal(read(path, (7, 11)), mask, strict=True)


@pytest.mark.parametrize("bits", [2, 4, 10, 12, 14])
def test_packed_samples_keep_their_values_and_tell_their_white(path, bits):
    pixels = (noise((20, 13), np.uint16) >> 16 - bits).astype("u1" if bits < 8 else "u2")
    digits = (pixels[..., None] >> np.arange(bits)[::-1] & 1).reshape(20, -1)
    tifffile.imwrite(path, pixels)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(bits)
        tiff.filehandle.seek(tiff.pages[0].dataoffsets[0])
        tiff.filehandle.write(np.packbits(digits, axis=1).tobytes())
    np.testing.assert_array_equal(read(path, (7, 5)), pixels, strict=True)
    assert facts(path)["white"] == 2**bits - 1


def test_associated_alpha_is_divided_out(path):
    stored = np.array([[[100, 50, 0, 100], [9, 8, 7, 255], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(path, stored, photometric="rgb", extrasamples=["assocalpha"])
    assert apply(path).tolist() == [[[255, 128, 0, 100], [9, 8, 7, 255], [0, 0, 0, 0]]]


@pytest.mark.parametrize(("dtype", "unit"), [(np.uint8, 1), (np.uint16, 256)])
def test_lab_is_read_in_its_own_units(path, dtype, unit):
    white = np.iinfo(dtype).max
    stored = np.array([[[white, 0, 0], [white // 5, -20 * unit, 30 * unit]]]).astype(dtype)
    tifffile.imwrite(path, stored, photometric="cielab")
    np.testing.assert_allclose(read(path), [[[100, 0, 0], [20, -20, 30]]], rtol=1e-6)
    np.testing.assert_allclose(apply(path, ColorConvert(to="rgb"))[0, 0], white, rtol=1e-3)


def test_a_fourth_band_that_is_not_alpha_stays_a_band(path):
    tifffile.imwrite(path, noise((4, 5, 4)), photometric="rgb", extrasamples=["unspecified"])
    assert (facts(path)["space"], facts(path)["channels"]) == ("bands", ["R", "G", "B", "3"])


@pytest.mark.parametrize("compression", ["jpeg", "webp"])
def test_lossy_tiles_equal_those_of_libvips(path, compression):
    pyvips.Image.new_from_array(noise((70, 90, 3)), interpretation="srgb").tiffsave(
        path, compression=compression, tile=True, tile_width=32, tile_height=32, pyramid=True
    )
    np.testing.assert_array_equal(read(path, (25, 25)), by_libvips(path))
    assert facts(path)["storage"]["levels"] > 1


def test_ycbcr_without_jpeg_becomes_rgb(path):
    ycbcr = Image.fromarray(noise((20, 30, 3))).convert("YCbCr")
    tifffile.imwrite(path, np.asarray(ycbcr), photometric="ycbcr", subsampling=(1, 1))
    np.testing.assert_allclose(read(path), np.asarray(ycbcr.convert("RGB")), atol=1)


@pytest.mark.parametrize("pages", [3, 4, 5])
@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack"},
        {"photometric": "minisblack", "metadata": None},
        {"imagej": True},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True},
    ],
)
def test_no_page_of_a_gray_stack_becomes_a_channel(path, pages, options):
    stack = noise((pages, 9, 11))
    tifffile.imwrite(path, stack, **options)
    np.testing.assert_array_equal(read(path), stack)
    np.testing.assert_array_equal(read(write(path, path.with_name("out.tif"))), stack)
    assert facts(path)["space"] == "gray"


def test_pages_written_one_by_one_are_a_stack(path):
    stack = noise((4, 9, 11))
    with tifffile.TiffWriter(path) as tiff:
        for page, compression in zip(stack, [None, "zlib", None, "lzw"], strict=True):
            tiff.write(page, compression=compression)
    np.testing.assert_array_equal(read(path, (4, 4)), stack)


def test_pages_of_another_size_are_not_dropped_in_silence(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(noise((9, 11)))
        tiff.write(noise((20, 7)))
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        np.testing.assert_array_equal(read(path), noise((9, 11)))


@pytest.mark.parametrize("subifds", [0, 1])
def test_a_preview_in_front_is_not_taken_for_the_image(path, subifds):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(noise((5, 7)), subfiletype=1, subifds=subifds, metadata=None)
        tiff.write(noise((40, 50, 3)), metadata=None)
    np.testing.assert_array_equal(read(path), noise((40, 50, 3)))


def test_each_page_keeps_its_own_palette(path):
    indices, palettes = noise((2, 6, 7)), noise((2, 256, 3))
    with tifffile.TiffWriter(path) as tiff:
        for page, palette in zip(indices, palettes, strict=True):
            tiff.write(page, colormap=palette.T * np.uint16(257), metadata=None)
    np.testing.assert_array_equal(read(path), [palettes[n][indices[n]] for n in range(2)])


def test_an_imagej_hyperstack_has_planes_channels_and_sizes(path):
    stack = noise((2, 3, 2, 6, 7), np.uint16)
    fields = {"axes": "TZCYX", "unit": "um", "spacing": 1.5, "finterval": 4}
    tifffile.imwrite(path, stack, imagej=True, resolution=(2, 4), metadata=fields)
    array = fd.open(path)
    np.testing.assert_array_equal(array, np.moveaxis(stack, 2, -1))
    assert array.dims == ("t", "z", "y", "x", "channel")
    assert [array.attrs[key] for key in ("pixel_size", "z_step", "t_step")] == [[0.25, 0.5], 1.5, 4]


def test_a_composite_that_imagej_saved_has_channels(path):
    description = "ImageJ=1.54f\nimages=2\nchannels=2\nmode=composite\n"
    tifffile.imwrite(path, noise((2, 6, 7)), description=description, metadata=None)
    np.testing.assert_array_equal(read(path), np.moveaxis(noise((2, 6, 7)), 0, -1))


def test_ome_planes_may_lie_in_several_files(tmp_path):
    stack = noise((2, 6, 7))
    data = "".join(
        f'<TiffData FirstZ="{n}" IFD="0" PlaneCount="1"><UUID FileName="{n}.ome.tif">u{n}</UUID>'
        "</TiffData>"
        for n in range(2)
    )
    sizes = 'SizeX="7" SizeY="6" SizeZ="2" SizeC="1" SizeT="1" DimensionOrder="XYZCT" Type="uint8"'
    for n, page in enumerate(stack):
        xml = f'<OME UUID="u{n}"><Image><Pixels {sizes}>{data}</Pixels></Image></OME>'
        tifffile.imwrite(tmp_path / f"{n}.ome.tif", page, description=xml, metadata=None)
    np.testing.assert_array_equal(read(tmp_path / "1.ome.tif"), stack)
    (tmp_path / "0.ome.tif").unlink()
    with pytest.raises(fd.InputError, match="planes that it lists are missing"):
        fd.open(tmp_path / "1.ome.tif")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {"nbits": 11, "compress": "lzw"}),
        ("u4", {"nbits": 20}),
        ("u4", {"nbits": 24}),
        ("f4", {"compress": "lerc"}),
        ("f4", {"compress": "lerc_deflate", "interleave": "band"}),
        ("f8", {"compress": "zstd", "predictor": 3, "tiled": True}),
    ],
)
def test_what_gdal_writes(path, dtype, options):
    bands = (noise((2, 40, 50), np.uint32) >> 32 - options.get("nbits", 16)).astype(dtype)
    with rasterio.open(path, "w", "GTiff", 50, 40, 2, dtype=bands.dtype, **options) as file:
        file.write(bands)
    np.testing.assert_array_equal(read(path, (17, 19)), np.moveaxis(bands, 0, -1), strict=True)


def test_a_sparse_tile_is_nodata(path):
    tiles = iter([np.ones((16, 16), np.int16), None])
    nodata = [(42113, "s", 0, "-5", True)]
    tifffile.imwrite(path, tiles, shape=(16, 32), dtype="i2", tile=(16, 16), extratags=nodata)
    assert read(path)[0].tolist() == [1] * 16 + [-5] * 16


def test_strips_are_decoded_once_however_small_the_tiles(path, monkeypatch):
    tifffile.imwrite(path, noise((600, 1000)), compression="zlib", rowsperstrip=20)
    decoded, original = [], Page._read_segment

    def noting(self, file, index, *rest):
        decoded.append(index)
        original(self, file, index, *rest)

    monkeypatch.setattr(Page, "_read_segment", noting)
    apply(path, GaussianBlur(sigma=2), tile=100, workers=2)
    assert sorted(decoded) == list(range(30))


def test_a_huge_single_strip_streams_if_it_is_uncompressed(path):
    pixels = tifffile.memmap(path, shape=(60_000, 60_000), dtype="u1", rowsperstrip=60_000)
    pixels[-3:, -4:] = noise((3, 4))
    del pixels
    corner = apply(path, region=(59_997, 59_996, 3, 4), memory="400MB")
    np.testing.assert_array_equal(corner, noise((3, 4)))


def test_a_huge_compressed_strip_is_refused_before_anything_is_written(path):
    strips = iter([imagecodecs.zlib_encode(bytes(2**20)) * 1000])
    options = {"shape": (30_000, 30_000), "dtype": "u1", "rowsperstrip": 30_000}
    tifffile.imwrite(path, strips, compression="zlib", **options)
    with pytest.raises(fd.BudgetError, match=r"raise --memory.*tiled TIFF"):
        write(path, path.with_name("out.tif"), memory="400MB")
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("byteorder", "<>")
def test_a_reader_does_not_hold_a_long_table_of_tiles(path, byteorder):
    pixels = noise((1100, 1100))
    tifffile.imwrite(path, pixels, tile=(16, 16), byteorder=byteorder)
    pickled = pickle.dumps(open_source(path))
    assert len(pickled) < 4000
    np.testing.assert_array_equal(read(pickle.loads(pickled), (300, 500)), pixels)
