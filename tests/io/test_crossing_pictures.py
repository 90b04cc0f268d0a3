"""libvips and GDAL write pictures with their ordinary options, and read them as the reference.

Pixels, holes and place must agree with what flowdip reads, and again after a trip through flowdip.
FLOWDIP_CROSSINGS sets how many seeds are tried.
"""

import os
import random

import cv2
import numpy as np
import pytest
import pyvips
import rasterio
import rasterio.shutil
from rasterio.transform import Affine

from flowdip.io.sources import open_source

from files import facts, read, write
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("FLOWDIP_CROSSINGS", 6))))

YES_NO, BOTH = ["YES", "NO"], [True, False]
JP2_OPTIONS = {
    "REVERSIBLE": YES_NO,
    "QUALITY": [25, 100],
    "BLOCKXSIZE": [32, 1024],
    "GEOJP2": YES_NO,
    "GMLJP2": YES_NO,
    "CODEC": ["JP2", "JP2", "J2K"],
    "PROGRESSION": ["LRCP", "RPCL"],
}
GDAL = {
    # The driver, dtypes, numbers of bands and options.
    ".png": ("PNG", ["u1", "u2"], [1, 1, 2, 3, 4], {"WORLDFILE": YES_NO, "ZLEVEL": [1, 9]}),
    ".jpg": ("JPEG", ["u1"], [1, 3], {"WORLDFILE": YES_NO, "PROGRESSIVE": ["ON", "OFF"]}),
    ".webp": ("WEBP", ["u1"], [3, 4], {"LOSSLESS": YES_NO, "QUALITY": [50, 90]}),
    ".jp2": ("JP2OpenJPEG", ["u1", "u2", "i2"], [1, 1, 2, 3, 4, 5], JP2_OPTIONS),
    ".gif": ("GIF", ["u1"], [1], {"WORLDFILE": YES_NO, "INTERLACING": YES_NO}),
    ".pgm": ("PNM", ["u1", "u2"], [1], {}),
    ".ppm": ("PNM", ["u1", "u2"], [3], {}),
}
LIBVIPS = {
    ".png": (
        ["u1", "u2"],
        [1, 2, 3, 4],
        {"interlace": BOTH, "palette": BOTH, "bitdepth": [1, 4, 8]},
    ),
    ".jpg": (["u1"], [1, 3], {"interlace": BOTH, "Q": [50, 95], "optimize_coding": BOTH}),
    ".webp": (["u1"], [1, 3, 4], {"lossless": BOTH, "Q": [50, 95], "effort": [0]}),
    ".gif": (["u1"], [1, 3, 4], {"interlace": BOTH, "bitdepth": [2, 8], "dither": [0, 1]}),
    ".avif": (["u1", "u2"], [1, 3, 4], {"lossless": BOTH, "Q": [50, 95], "effort": [0]}),
}
TOLERANCES = {".jpg": 6, ".avif": 6}
"""Of 255. Decoders of these enlarge chroma as they like, so their pictures have little of it."""


def some_of(options, dice):
    return {name: dice.choice(values) for name, values in options.items() if dice.random() < 0.6}


def picture(dice, dtypes, counts, suffix):
    shape = dice.randint(33, 70), dice.randint(33, 70)
    dtype, count = dice.choice(dtypes), dice.choice(counts)
    bands = [
        cv2.GaussianBlur(noise(shape, dtype, dice.randrange(999)), None, 1) for _ in range(count)
    ]
    if suffix in TOLERANCES:
        bands[1:3] = [bands[0] + n * (np.iinfo(dtype).max // 12) for n in (1, 2)][: count - 1]
    return np.dstack(bands)


def save_with_gdal(path, dice):
    driver, dtypes, counts, options = GDAL[path.suffix]
    pixels, options = picture(dice, dtypes, counts, path.suffix), some_of(options, dice)
    height, width, count = pixels.shape
    profile = {"height": height, "width": width, "count": count, "dtype": pixels.dtype}
    # Without a place, a spare band of a JPEG 2000 file is taken for alpha.
    if dice.random() < 0.7 or (path.suffix == ".jp2" and count in (2, 4)):
        profile["crs"] = dice.choice(["EPSG:32633", "EPSG:4326"])
        profile["transform"] = Affine(0.25, 0, dice.randint(0, 9), 0, -0.5, dice.randint(40, 50))
    may_be_indexed = count == 1 and pixels.dtype == "u1" and path.suffix in (".png", ".gif", ".jp2")
    if is_indexed := may_be_indexed and dice.random() < 0.5:
        pixels %= 5
        options |= {"REVERSIBLE": "YES", "QUALITY": 100} if path.suffix == ".jp2" else {}
    holes = dice.choice(["none", "nodata", "mask"]) if count in (1, 3) else "none"
    if holes == "nodata" and not (count == 3 and path.suffix in TOLERANCES):
        pixels[:9, :9] = profile["nodata"] = dice.choice([0, 3])
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **profile) as file:
            if is_indexed:
                file.write_colormap(1, {n: (9 * n, 200, 50 * n, 255) for n in range(5)})
            file.write(np.moveaxis(pixels, -1, 0))
            if holes == "mask":
                file.write_mask(noise((height, width)) > 40)
        rasterio.shutil.copy(memory.name, path, driver=driver, **options)
    if driver == "PNM":  # This driver takes a transform only from a world file.
        a, b, c, d, e, f = profile.get("transform", Affine.scale(2, -2))[:6]
        path.with_suffix(".wld").write_text("\n".join(map(str, (a, d, b, e, c, f))))


def seen_by_gdal(path):
    """The colors or values, where there is no data, and the place."""
    with rasterio.open(path) as file:
        pixels, holes = np.moveaxis(file.read(), 0, -1), file.dataset_mask() == 0
        if file.colorinterp[0].name == "palette":
            table = np.array(list(file.colormap(1).values()), np.uint8)
            pixels = table[pixels[..., 0], :3]
        elif file.colorinterp[-1].name == "alpha":
            pixels, holes = pixels[..., :-1], pixels[..., -1] == 0
        return pixels, holes, file.crs, pytest.approx(tuple(file.transform)[:6])


def seen_by_flowdip(path):
    pixels, known, reader = np.atleast_3d(read(path, (16, 24))), facts(path), open_source(path)
    holes = np.zeros(pixels.shape[:2], bool)
    if known["channels"][-1] == "alpha":
        pixels, holes = pixels[..., :-1], pixels[..., -1] == 0
    if (stored := reader.source.type).holes == "marked":
        holes |= (reader.read(0, stored.bounds) == stored.nodata).all(axis=2)
    if reader.holes:
        holes |= read(reader.holes, (16, 24))
    return pixels, holes, known.get("crs"), tuple(known.get("transform", (1, 0, 0, 0, 1, 0)))


def assert_alike(ours, theirs, tolerance=0):
    np.testing.assert_array_equal(ours[1], theirs[1], "holes")
    pixels, expected = (each[0][~theirs[1]] for each in (ours, theirs))
    np.testing.assert_allclose(*np.broadcast_arrays(pixels, expected), atol=tolerance, rtol=0)
    assert (theirs[2], theirs[3]) == (ours[2], ours[3])


@seeds
@pytest.mark.parametrize("suffix", GDAL)
def test_pictures_from_gdal(tmp_path, suffix, seed):
    save_with_gdal(path := tmp_path / f"in{suffix}", random.Random(f"{suffix} {seed}"))
    theirs, ours = seen_by_gdal(path), seen_by_flowdip(path)
    assert_alike(ours, theirs, TOLERANCES.get(suffix, 0) if ours[0].shape[2] > 1 else 0)
    assert_alike(ours, seen_by_gdal(write(path, tmp_path / "out.tif")))


def seen_by_libvips(path):
    """As RGBA from 0 to 1, with no color where it is transparent."""
    image = pyvips.Image.new_from_buffer(path.read_bytes(), "")
    return shown(image.numpy(), 65535 if image.format == "ushort" else 255)


def shown(pixels, white):
    pixels = np.atleast_3d(pixels) / white
    has_alpha = pixels.shape[2] in (2, 4)
    alpha = pixels[..., -1:] if has_alpha else np.ones_like(pixels[..., :1])
    colors = np.broadcast_to(pixels[..., : pixels.shape[2] - has_alpha], (*alpha.shape[:2], 3))
    return np.dstack([colors * (alpha > 0), alpha])


@seeds
@pytest.mark.parametrize("suffix", LIBVIPS)
def test_pictures_from_libvips(tmp_path, suffix, seed):
    dice, (dtypes, counts, options) = random.Random(f"{suffix} {seed}"), LIBVIPS[suffix]
    pixels = picture(dice, dtypes, counts, suffix)
    kinds = ("b-w", "srgb") if pixels.dtype == "u1" else ("grey16", "rgb16")
    image = pyvips.Image.new_from_array(pixels, interpretation=kinds[pixels.shape[2] > 2])
    options = some_of(options, dice)
    if suffix == ".png" and pixels.shape[2] > 1 and not options.get("palette"):
        options.pop("bitdepth", None)
    image.write_to_file(path := tmp_path / f"in{suffix}", **options)
    theirs, ours = seen_by_libvips(path), shown(read(path, (16, 24)), facts(path)["white"])
    np.testing.assert_allclose(
        ours, theirs, atol=TOLERANCES[suffix] / 255 if suffix == ".avif" else 0, rtol=0
    )
    after = seen_by_libvips(write(path, tmp_path / "out.png"))
    np.testing.assert_allclose(after, ours, atol=1 / 65535, rtol=0)
