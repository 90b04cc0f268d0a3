"""TIFF files from GDAL, libvips and tifffile, with seeded mixes of their ordinary options.

What flowdip reads, and what it writes from that, is compared with the writer's own reader.
FLOWDIP_CROSSINGS sets the number of seeds for each writer.
"""

import os
import random

import numpy as np
import pytest
import pyvips
import rasterio
import rasterio.shutil
import tifffile
from affine import Affine
from rasterio.enums import ColorInterp, MaskFlags

from files import facts, holes, read, write
from maps import GRID, write_map
from support import noise

SEEDS = range(int(os.environ.get("FLOWDIP_CROSSINGS", "15")))
LUMA = [0.299, 0.587, 0.114]

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NodataShadowWarning"
)


def scene(rng, count, dtype, bits=None):
    """Smooth bands, on which two decoders of a lossy codec agree, with a little noise."""
    y, x = np.mgrid[: rng.randint(40, 150), : rng.randint(40, 150)]
    waves = np.stack([np.sin(x / (20 + 5 * n)) * np.cos(y / 30 + n) for n in range(count)])
    unit = 0.45 + 0.4 * waves + noise(waves.shape, seed=rng.randrange(99)) / 255 / 50
    if np.dtype(dtype).kind == "f":
        return (unit * 900 - 50).astype(dtype)
    low, high = (0, 2**bits - 1) if bits else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return (low + unit * (high - low)).astype(dtype)


def gdal_storage(rng, dtype, count, is_indexed):
    codecs = ["none", "deflate", "lzw", "zstd", "packbits", "lzma"]
    codecs += ["lerc", "lerc_deflate", "lerc_zstd"] * (dtype not in ("i8", "u8"))
    if dtype == "u1" and not is_indexed:
        codecs += ["jpeg"] * 3 * (count < 5) + ["webp"] * 3 * (count in (3, 4))
    options = {"compress": rng.choice(codecs), "bigtiff": rng.choice(["yes", "no"])}
    if options["compress"] in ("deflate", "lzw", "zstd") and rng.random() < 0.5:
        options["predictor"] = 3 if dtype[0] == "f" else 2
    return options


def gdal_layout(rng, options, dtype, count):
    layout = rng.choice([{}, {"blockysize": 16}, {"tiled": True, "blockxsize": 32}])
    layout |= {"blockysize": 48} if "tiled" in layout else {}
    layout["sparse_ok"] = rng.random() < 0.3
    if options["compress"] == "jpeg" and count == 3:
        layout["photometric"] = rng.choice(["ycbcr", "rgb", "minisblack"])
    if options["compress"] != "webp" and layout.get("photometric") != "ycbcr":
        layout["interleave"] = rng.choice(["pixel", "band"])
    if options["compress"] in ("none", "lzw", "deflate") and "predictor" not in options:
        layout["endianness"] = rng.choice(["little", "big"])
        if dtype in ("u1", "u2") and rng.random() < 0.4:
            layout["nbits"] = 4 if dtype == "u1" else rng.choice([11, 12])
    return layout


def by_gdal(rng, path, driver):
    dtype = rng.choice(["u1"] * 5 + ["i1", "u2", "u2", "i2", "u4", "i4", "i8", "f4", "f4", "f8"])
    count = rng.choice([1, 1, 2, 3, 3, 4, 5])
    is_indexed = count == 1 and dtype in ("u1", "u2") and rng.random() < 0.4
    storage = gdal_storage(rng, dtype, count, is_indexed)
    options = storage | gdal_layout(rng, storage, dtype, count) if driver == "GTiff" else {}
    bands = scene(rng, count, dtype, 3 if is_indexed else options.get("nbits"))
    if is_indexed:
        options["colors"] = {n: (*noise((3,), seed=n).tolist(), 255) for n in range(8)}
    kind = rng.choice(["none", "nodata", "mask"] + ["nan"] * (dtype[0] == "f"))
    # No value survives JPEG's halved chroma, so there only a mask can mark holes.
    if kind == "mask" or (kind == "nodata" and (storage["compress"], count) == ("jpeg", 3)):
        options["mask"] = np.add(*np.indices(bands.shape[1:])) > 30
    elif kind != "none":
        options["nodata"] = np.nan if kind == "nan" else 0 if dtype[0] == "u" else -99
        bands[:, :32, :35] = bands[0, -3:, -9:] = options["nodata"]
    if rng.random() < 0.3 and not is_indexed:
        options["scales"], options["offsets"] = [0.5] * count, list(range(count))
    options["transform"] = rng.choice([GRID, GRID @ Affine.rotation(20)])
    options["crs"] = rng.choice(["EPSG:32633", "EPSG:3035"])
    first = write_map(path.with_name("first.tif"), bands, **options)
    with rasterio.open(first, "r+") as file:
        if ColorInterp.red not in file.colorinterp and rng.random() < 0.5:
            file.descriptions = [f"B{n} <é>" for n in range(count)]
            file.units = ["K"] * count
        file.update_tags(AREA_OR_POINT=rng.choice(["Area", "Point"]))
        if driver == "GTiff" and rng.random() < 0.5:
            file.build_overviews(rng.choice([[2], [2, 4], [3, 7]]))
    if driver == "GTiff":
        return first
    predictor = {"predictor": "yes"} if "predictor" in storage else {}
    rasterio.shutil.copy(first, path, driver="COG", blocksize=128, **storage | predictor)
    return path


def as_gdal_reads(path, **options):
    with rasterio.open(path, **options) as file:
        is_alpha = MaskFlags.alpha in file.mask_flag_enums[0]  # Alpha stays a channel.
        missing = np.moveaxis(file.read_masks() == 0, 0, -1) & (not is_alpha)
        has_colors = file.colorinterp[0] == ColorInterp.palette
        meaning = {
            "transform": pytest.approx(file.transform[:6]),
            "crs": f"EPSG:{file.crs.to_epsg()}",
            "names": [name for name in file.descriptions if name],
            "units": [unit for unit in file.units if unit],
            "scales": (list(file.scales), list(file.offsets)),
            "colors": [file.colormap(1)[n][:3] for n in range(8)] if has_colors else None,
        }
        return np.moveaxis(file.read(), 0, -1), missing, meaning, len(file.overviews(1))


def assert_reads_like_gdal(source, pixels, missing, meaning):
    source = f"{source},palette=indices"
    told, got = facts(source), np.atleast_3d(read(source, (33, 47)))
    assert (got.dtype, got.shape) == (pixels.dtype, pixels.shape)
    if told["storage"]["compression"] == "jpeg":
        # Decoders differ in how they bring chroma to full size, which shows at sharp edges.
        errors = got - pixels.astype(float)
        assert abs(errors).mean() < 1.5
        assert (
            abs(errors @ LUMA if told["space"] == "rgb" and len(errors.T) == 3 else errors).max()
            < 8
        )
    else:
        np.testing.assert_array_equal(got, pixels)
    np.testing.assert_array_equal(holes(source), missing)
    assert told["transform"] == meaning["transform"]
    assert meaning["crs"] in told["crs"]
    assert told["channels"][: len(meaning["names"])] == meaning["names"]
    assert [unit for unit in told.get("value_units", []) if unit] == meaning["units"]
    scales, offsets = meaning["scales"]
    assert told.get("value_scales", [1] * len(scales)) == scales
    assert told.get("value_offsets", [0] * len(scales)) == offsets
    return got


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
@pytest.mark.parametrize("seed", SEEDS)
def test_gdal(tmp_path, driver, seed):
    path = by_gdal(random.Random(f"{driver}{seed}"), tmp_path / "in.tif", driver)
    pixels, missing, meaning, overviews = as_gdal_reads(path)
    got = assert_reads_like_gdal(f"{path}#level=0", pixels, missing, meaning)
    assert facts(path)["storage"]["levels"] == overviews + 1
    for number in range(overviews):
        reduced, gaps, place, _ = as_gdal_reads(path, overview_level=number)
        if reduced.dtype == np.int64:
            gaps |= reduced == -99  # GDAL forgets a nodata value of 64 bits in an overview.
        place = meaning | {"transform": place["transform"]}
        assert_reads_like_gdal(f"{path}#level={number + 1}", reduced, gaps, place)
    after, still_missing, same_meaning, _ = as_gdal_reads(write(path, tmp_path / "out.tif"))
    np.testing.assert_array_equal(still_missing, missing)
    np.testing.assert_array_equal(after[~missing], got[~missing], strict=True)
    assert same_meaning | {"transform": same_meaning["transform"].expected} == meaning


def as_libvips_reads(path, **options):
    return pyvips.Image.new_from_buffer(path.read_bytes(), "", **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_libvips(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "in.tif"
    dtype, count = rng.choice(["u1"] * 4 + ["u2", "i2", "u4", "f4"]), rng.randint(1, 4)
    spaces = {"u1": ("b-w", "srgb"), "u2": ("grey16", "rgb16")}.get(dtype, ("multiband",) * 2)
    space = "cmyk" if count == 4 and dtype == "u1" and rng.random() < 0.4 else spaces[count > 2]
    pixels = np.moveaxis(scene(rng, count, dtype), 0, -1)
    image = pyvips.Image.new_from_array(pixels, interpretation=space).copy(xres=2000, yres=4000)
    if rng.random() < 0.5:  # libvips hands on the description of what it has read.
        tifffile.imwrite(tmp_path / "first.tif", pixels, photometric="minisblack")
        note = tifffile.tiffcomment(tmp_path / "first.tif")
        image.set_type(pyvips.GValue.gstr_type, "image-description", note)
    codecs = ["none", "deflate", "lzw", "packbits"]
    codecs += ["jpeg", "jpeg"] * (dtype == "u1") + ["webp"] * (space == "srgb")
    options = {"compression": rng.choice(codecs), "Q": rng.choice([75, 95])}
    options |= {"bigtiff": rng.random() < 0.3, "resunit": rng.choice(["cm", "inch"])}
    options["predictor"] = rng.choice(["none", "float" if dtype == "f4" else "horizontal"])
    if rng.random() < 0.7:
        options |= {"tile": True, "tile_width": 32, "tile_height": 32}
        options |= rng.choice([{}, {"pyramid": True}, {"pyramid": True, "subifd": True}])
    image.tiffsave(path, **options)
    expected, slack = as_libvips_reads(path).numpy(), 3 * (options["compression"] == "jpeg")
    got = read(path, (33, 47))
    assert (got.dtype, got.shape) == (expected.dtype, expected.shape)
    np.testing.assert_allclose(got.astype(float), expected, rtol=0, atol=slack)
    assert facts(path)["pixel_size"] == pytest.approx([0.25, 0.5], rel=1e-5)
    if options.get("pyramid"):
        level = as_libvips_reads(path, **{"subifd": 0} if "subifd" in options else {"page": 1})
        reduced = read(f"{path}#level=1").astype(float)
        np.testing.assert_allclose(reduced, level.numpy(), rtol=0, atol=slack)
    after = as_libvips_reads(write(path, tmp_path / "out.tif"))
    np.testing.assert_array_equal(after.numpy(), got, strict=True)
    assert (after.xres, after.yres) == pytest.approx((2000, 4000), rel=1e-5)


def as_tifffile_reads(path):
    """As (t, z, y, x, channel), with the names of the channels that OME-XML gives."""
    with tifffile.TiffFile(path) as tiff:
        array, axes = tiff.asarray(), tiff.series[0].axes.replace("S", "C")
        described = tifffile.xml2dict(tiff.ome_metadata) if tiff.is_ome else None
    absent = [axis for axis in "TZYXC" if axis not in axes]
    array = array.reshape(*array.shape, *[1] * len(absent))
    array = array.transpose([[*axes, *absent].index(axis) for axis in "TZYXC"])
    listed = described["OME"]["Image"]["Pixels"]["Channel"] if described else []
    return array, [each["Name"] for each in listed] if isinstance(listed, list) else []


@pytest.mark.parametrize("seed", SEEDS)
def test_tifffile(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "in.tif"
    flavor = rng.choice(["shaped", "shaped", "ome", "imagej"])
    dtype = rng.choice(["u1", "u2", "f4"] + ["i2", "i4", "f8"] * (flavor != "imagej"))
    leading = rng.sample("TZC", rng.randint(0, 3))
    leading = sorted(leading, key="TZC".index) if flavor == "imagej" else leading
    is_rgb = "C" not in leading and dtype == "u1" and rng.random() < 0.6
    axes = [*leading, "Y", "X", *"S" * is_rgb]
    if flavor == "shaped" and not is_rgb and rng.random() < 0.4:
        rng.shuffle(axes)
    lengths = {"Y": rng.randint(20, 50), "X": rng.randint(20, 50), "S": 3}
    lengths |= {axis: rng.randint(2, 5) for axis in leading}
    pixels = noise([lengths[axis] for axis in axes], dtype, seed)
    fields = {"axes": "".join(axes)}
    options = {"photometric": "rgb" if is_rgb else "minisblack", "byteorder": rng.choice("<>")}
    options["compression"] = rng.choice([None, "zlib", "lzw", "zstd"])
    options["predictor"] = bool(options["compression"]) and rng.random() < 0.5
    if flavor == "imagej":
        fields |= {"mode": "composite", "unit": "um"}
        options["resolution"] = (2, 4)
    else:
        options |= rng.choice([{}, {"rowsperstrip": 7}, {"tile": (16, 16)}])
    if flavor == "ome":
        fields |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
        fields["Channel"] = {"Name": [f"dye {n}" for n in range(lengths.get("C", 1))]}
    has_level = flavor != "imagej" and axes[len(leading) :][:2] == ["Y", "X"] and rng.random() < 0.5
    flags = {"imagej": flavor == "imagej", "ome": flavor == "ome"}
    with tifffile.TiffWriter(
        path, **flags, bigtiff=flavor == "ome", byteorder=options.pop("byteorder")
    ) as tiff:
        tiff.write(pixels, metadata=fields, subifds=int(has_level) or None, **options)
        halved = pixels[tuple(slice(None, None, 1 + (axis in "YX")) for axis in axes)]
        if has_level:
            tiff.write(halved, subfiletype=1, metadata={"axes": fields["axes"]}, **options)

    def arranged(source):
        planes = facts(source)["planes"]
        assert set(planes) == {axis.lower() for axis in leading} - {"c"}
        array = read(source, (13, 17))
        array = array.swapaxes(0, 1) if list(planes) == ["z", "t"] else array
        size = facts(source)["height"], facts(source)["width"]
        return array.reshape(planes.get("t", 1), planes.get("z", 1), *size, -1)

    expected, names = as_tifffile_reads(path)
    np.testing.assert_array_equal(arranged(path), expected, strict=True)
    if has_level:
        np.testing.assert_array_equal(arranged(f"{path}#level=1"), expected[:, :, ::2, ::2])
    after, same_names = as_tifffile_reads(out := write(path, tmp_path / "out.ome.tif"))
    np.testing.assert_array_equal(after, expected, strict=True)
    assert not names or facts(path)["channels"] == same_names == names
    plain = write(path, tmp_path / "out.tif")
    np.testing.assert_array_equal(tifffile.imread(plain), read(path), strict=True)
    for each in (path, out, plain):
        assert facts(each).get("pixel_size") == (None if flavor == "shaped" else [0.25, 0.5])
