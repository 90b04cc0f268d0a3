import numpy as np
import pytest
import rasterio
import tifffile
from scipy import ndimage
from skimage import measure

import flowdip as fd
from flowdip.nodes import Assume, Measure
from flowdip.nodes.objects import sums

from masks import SHAPE, scattered
from support import noise

THEIRS = {
    "label": "label",
    "area": "area",
    "centroid_y": "centroid-0",
    "centroid_x": "centroid-1",
    "top": "bbox-0",
    "left": "bbox-1",
    "perimeter": "perimeter",
    "major_axis": "axis_major_length",
    "minor_axis": "axis_minor_length",
    "eccentricity": "eccentricity",
}
BLOBS = ndimage.label(ndimage.gaussian_filter(noise(SHAPE, float), 2) > 0.51)[0]


def measured(labels, image=None, **options):
    graph, inputs = fd.Graph(), {"labels": labels} | ({} if image is None else {"image": image})
    first, *others = map(graph.input, inputs)
    graph.output("table", Measure()(first >> Assume(labels=True), *others))
    return graph.compute(inputs, **options)["table"]


def assert_shapes_agree(table, labels):
    names = {name.partition("-")[0] for name in THEIRS.values()} | {"orientation", "inertia_tensor"}
    expected = measure.regionprops_table(labels, properties=sorted(names))
    for ours, theirs in THEIRS.items():
        np.testing.assert_allclose(table[ours], expected[theirs], atol=1e-6, err_msg=ours)
    np.testing.assert_array_equal(table.top + table.height, expected["bbox-2"])
    np.testing.assert_array_equal(table.left + table.width, expected["bbox-3"])
    # An axis is the same when turned by 180°, and a round object has none.
    turns = np.sin(table.orientation - expected["orientation"])[table.eccentricity > 1e-3]
    np.testing.assert_allclose(turns, 0, atol=1e-6)


def test_shapes_are_scikit_images(mask, tiling):
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    assert_shapes_agree(measured(labels, **tiling), labels)


def test_labels_may_be_scattered_and_touch_and_exceed_one_batch(tiling, monkeypatch):
    monkeypatch.setattr(sums, "CELLS", 100)
    labels = (noise(SHAPE) // 6).astype(np.uint16).repeat(2, axis=1) ** 2
    assert_shapes_agree(measured(labels, **tiling), labels)


def test_huge_numbers_stay_as_they_are():
    labels = np.array([[2**64 - 1, 0, 2**64 - 2, 2**64 - 2]], np.uint64)
    table = measured(labels)
    assert (list(table.label), list(table.area)) == ([2**64 - 2, 2**64 - 1], [2, 1])


@pytest.mark.parametrize(("dtype", "offset"), [("uint8", 0), ("float32", 0), ("float64", 1e9)])
def test_each_channel_is_measured_without_its_holes(dtype, offset, tiling):
    image = noise((*SHAPE, 3), dtype) + offset
    if dtype != "uint8":
        image[scattered(0.05, image.shape)] = np.nan
    table = measured(BLOBS, image, **tiling)
    for index, channel in enumerate("RGB"):
        objects = [image[label == BLOBS, index].astype(float) for label in table.label]
        for name in ("sum", "mean", "std", "min", "max"):
            expected = [getattr(np, f"nan{name}")(values) for values in objects]
            np.testing.assert_allclose(table[f"{name}_{channel}"], expected, rtol=1e-9)


def test_a_specimen_is_measured_in_micrometers(tmp_path):
    sizes = {"PhysicalSizeY": 0.5, "PhysicalSizeX": 0.2}
    tifffile.imwrite(path := tmp_path / "cells.ome.tif", BLOBS, metadata=sizes)
    table = measured(path)
    names = "area", "centroid", "axis_major_length", "axis_minor_length"
    expected = measure.regionprops_table(BLOBS, properties=names, spacing=(0.5, 0.2))
    ours = "area_um2", "centroid_y_um", "centroid_x_um", "major_axis_um", "minor_axis_um"
    np.testing.assert_allclose(table[list(ours)].T, list(expected.values()), atol=1e-6)
    assert "perimeter_um" not in table


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326"])
def test_a_map_is_measured_in_its_unit(crs, tmp_path):
    transform = rasterio.Affine(0.1, 0, 12, 0, -0.1, 50)
    profile = {"height": SHAPE[0], "width": SHAPE[1], "count": 1, "dtype": "int32"}
    with rasterio.open(
        path := tmp_path / "a.tif", "w", crs=crs, transform=transform, **profile
    ) as f:
        f.write(BLOBS, 1)
    table = measured(path)
    x, y = transform * (table.centroid_x + 0.5, table.centroid_y + 0.5)
    np.testing.assert_allclose([table.centroid_x_map, table.centroid_y_map], [x, y])
    if crs == "EPSG:4326":
        assert "area_map2" not in table
    else:
        np.testing.assert_allclose(table.area_map2, table.area / 100)
        np.testing.assert_allclose(table.perimeter_map, table.perimeter / 10)
