"""Scales, offsets and class numbers stay for as long as they describe the values."""

import numpy as np
import pytest
import rasterio
from PIL import Image

from flowdip import nodes as n

from files import write
from maps import write_map
from support import apply, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COUNTS = noise((2, 12, 14), np.uint16) // 8 + 1
CLASSES = noise((16, 20)) % 4 * 10
COLORS = {0: (0, 0, 0, 0), 10: (0, 100, 0, 255), 20: (255, 187, 34, 255), 30: (9, 9, 76, 255)}


@pytest.fixture
def scene(tmp_path):
    counts = COUNTS.copy()
    counts[:, 0, 0] = 0
    return write_map(tmp_path / "in.tif", counts, scales=[1e-4, 2], offsets=[-0.1, 5], nodata=0)


@pytest.fixture
def cover(tmp_path):
    return write_map(tmp_path / "in.tif", CLASSES, colors=COLORS, nodata=0, photometric="palette")


@pytest.mark.parametrize(
    "steps",
    [[], [n.Crop(top=1), n.Flip()], [n.GaussianBlur(sigma=1), n.Cast()], [n.Median(size=3)]],
    ids=["copy", "moves", "mean", "median"],
)
def test_a_scale_stays_with_values_in_the_same_units(tmp_path, scene, steps):
    with rasterio.open(write(scene, tmp_path / "out.tif", *steps)) as result:
        assert (result.scales, result.offsets) == ((1e-4, 2), (-0.1, 5))


def test_a_scale_follows_its_band(tmp_path, scene):
    with rasterio.open(write(scene, tmp_path / "out.tif", n.Channel(name=1))) as result:
        assert (result.scales, result.offsets) == ((2,), (5,))


@pytest.mark.parametrize(
    "step", [n.Linear(gain=2), n.Gamma(gamma=2), n.Cast(dtype="uint8"), n.Laplacian()], ids=repr
)
def test_a_scale_leaves_with_changed_values_and_the_user_is_told_once(tmp_path, scene, step):
    with pytest.warns(UserWarning, match="stored numbers.*#scale=apply") as told:
        path = write(scene, tmp_path / "out.tif", step, n.Negative())
    with rasterio.open(path) as result:
        assert (result.scales, result.offsets, len(told)) == ((1, 1), (0, 0), 1)
    write(f"{scene}#scale=ignore", tmp_path / "out.tif", step)


def test_statistics_of_stored_numbers_are_told_as_such(scene):
    with pytest.warns(UserWarning, match="stored numbers"):
        apply(scene, n.Statistics())


def test_an_applied_scale_gives_the_measurements(tmp_path, scene):
    with rasterio.open(scene) as file:
        gain, offset = np.reshape([file.scales, file.offsets], (2, 2, 1, 1))
        expected = (file.read(masked=True) * gain + offset).filled(np.nan)
    with rasterio.open(write(f"{scene}#scale=apply", tmp_path / "out.tif", tile=5)) as result:
        assert (result.scales, result.dtypes[0]) == ((1, 1), "float32")
        np.testing.assert_allclose(result.read(masked=True).filled(np.nan), expected, atol=1e-7)


@pytest.mark.parametrize("choice", ["", "#palette=indices"])
@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (n.Crop(top=2), CLASSES[2:]),
        (n.Rotate90(), np.rot90(CLASSES)),
        (n.Resize(scale=2, method="nearest"), CLASSES.repeat(2, 0).repeat(2, 1)),
        (n.Resize(scale=0.5, method="nearest"), CLASSES[1::2, 1::2]),
    ],
    ids=["crop", "turn", "enlarge", "shrink"],
)
def test_a_class_map_keeps_its_numbers_colors_and_holes(tmp_path, cover, choice, step, expected):
    with rasterio.open(write(f"{cover}{choice}", tmp_path / "out.tif", step, tile=7)) as result:
        np.testing.assert_array_equal(result.read(), expected[None])
        assert (result.nodata, result.colormap(1)[20]) == (0, COLORS[20])


def test_nodes_can_work_on_the_class_numbers(cover):
    result = apply(f"{cover}#palette=indices", n.Threshold(level=15))
    np.testing.assert_array_equal(result.filled(False), CLASSES > 15)
    np.testing.assert_array_equal(result.mask, CLASSES == 0)


def test_averaging_classes_is_told_unless_the_colors_were_asked_for(cover):
    with pytest.warns(UserWarning, match="'resize' averages a map of classes.*nearest"):
        smaller = apply(cover, n.Resize(scale=0.5))
    np.testing.assert_array_equal(apply(f"{cover}#palette=colors", n.Resize(scale=0.5)), smaller)


def test_a_format_without_palettes_tells_that_it_gets_the_colors(tmp_path, cover):
    with pytest.warns(UserWarning, match="leaves out the class numbers.*#palette=indices"):
        write(cover, tmp_path / "out.zarr")
    stored = write(f"{cover}#palette=indices", tmp_path / "out.zarr")
    with rasterio.open(write(stored, tmp_path / "back.tif")) as result:
        np.testing.assert_array_equal(result.read(1), CLASSES)
        assert result.colormap(1)[20] == COLORS[20]


def test_constant_padding_of_an_indexed_picture_is_a_color_and_no_index(tmp_path):
    picture = Image.fromarray(noise((6, 7, 3)) | 128).quantize(5)
    picture.save(tmp_path / "in.png")
    padded = apply(tmp_path / "in.png", n.Pad(size="double", border="constant"))
    np.testing.assert_array_equal(padded, np.pad(picture.convert("RGB"), [(0, 6), (0, 7), (0, 0)]))


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.zarr", "out.nc"])
def test_a_hole_is_no_class_in_a_written_mask(tmp_path, name):
    heights = np.where(CLASSES == 0, -32768, CLASSES.astype(np.int16))
    source = write_map(tmp_path / "in.tif", heights, nodata=-32768)
    low = write(source, tmp_path / name, n.Threshold(level=15), n.Not())
    with rasterio.open(write(low, tmp_path / "again.tif")) as result:
        values = result.read(1, masked=True)
    np.testing.assert_array_equal(values.mask, CLASSES == 0)
    np.testing.assert_array_equal(values.filled(0) > 0, CLASSES == 10)


def test_all_that_a_format_lacks_is_in_one_warning(tmp_path, scene):
    with pytest.warns(UserWarning) as told:
        write(scene, tmp_path / "out.png", n.Channel(name=0))
    (message,) = (str(each.message) for each in told)
    assert all(each in message for each in ("out.png", "scale", "map", "coordinate system"))
    with Image.open(tmp_path / "out.png") as result:
        assert (result.info["transparency"], "nodata" in message) == (0, False)  # PNG keeps that.
