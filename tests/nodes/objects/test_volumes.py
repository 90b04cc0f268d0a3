import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage
from skimage import measure

import flowdip as fd
from flowdip.nodes import Distance, Label, Measure, Threshold

from masks import scattered
from support import apply, evaluate, noise

SHAPE = 6, 25, 31
CUBE = np.ones((3, 3, 3))
BLOBS = ndimage.gaussian_filter(noise(SHAPE, float), 1.2) > 0.53


@pytest.mark.parametrize(("connectivity", "share"), [(8, 0.1), (4, 0.31), (8, 0), (4, 1)])
def test_labels_of_a_volume_are_scipys(connectivity, share, tiling):
    mask = scattered(share, SHAPE)
    expected, count = ndimage.label(mask, CUBE if connectivity == 8 else None)
    found = evaluate(Label(along="z", connectivity=connectivity), tiling, mask=mask)
    np.testing.assert_array_equal(found["labels"], expected, strict=True)
    assert found["count"] == count


def test_each_time_has_its_own_volume(tiling):
    masks = xr.DataArray(scattered(0.08, (4, 2, 15, 20)), dims=("z", "t", "y", "x"))
    found = evaluate(Label(along="z"), tiling, mask=masks)
    for t in range(2):
        expected, count = ndimage.label(masks[:, t], CUBE)
        np.testing.assert_array_equal(found["labels"][:, t], expected)
        assert found["count"][t] == count


@pytest.mark.parametrize("share", [0.9, 0.999])
def test_distance_in_a_volume_is_scipys(share, tiling):
    mask = scattered(share, SHAPE)
    expected = ndimage.distance_transform_edt(mask).astype(np.float32)
    np.testing.assert_array_equal(apply(mask, Distance(along="z"), **tiling), expected, strict=True)


@pytest.fixture
def specimen(tmp_path):
    sizes = {"axes": "ZYX", "PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.3}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", BLOBS * (noise(SHAPE) | 1), metadata=sizes)
    return path


def test_distance_heeds_the_voxel_size(specimen, tiling):
    found = apply(specimen, Threshold(level=0), Distance(along="z", units="physical"), **tiling)
    np.testing.assert_allclose(
        found, ndimage.distance_transform_edt(BLOBS, (2, 0.5, 0.3)), rtol=2e-7
    )


def test_solids_are_measured_as_by_scikit_image(specimen, tiling):
    graph = fd.Graph()
    image = graph.input("image")
    graph.output("table", Measure(along="z")((image > 0) >> Label(along="z"), image))
    table, labels = graph.compute(specimen, **tiling), ndimage.label(BLOBS, CUBE)[0]
    names = (
        "area",
        "centroid",
        "axis_major_length",
        "bbox",
        "intensity_mean",
        "inertia_tensor_eigvals",
    )
    plain = measure.regionprops_table(labels, tifffile.imread(specimen), names)
    ours = ["area", "centroid_z", "centroid_y", "centroid_x", "major_axis", "front", "top", "left"]
    np.testing.assert_allclose(table[ours].T, list(plain.values())[:8], atol=1e-6)
    np.testing.assert_array_equal(table.front + table.depth, plain["bbox-3"])
    np.testing.assert_array_equal(table.top + table.height, plain["bbox-4"])
    np.testing.assert_allclose(table["mean"], plain["intensity_mean"])
    a, b, c = (plain[f"inertia_tensor_eigvals-{n}"] for n in range(3))
    np.testing.assert_allclose(table.minor_axis**2, 10 * (b + c - a), atol=1e-6)
    true = measure.regionprops_table(labels, None, names[:3], spacing=(2, 0.5, 0.3))
    ours = ["volume_um3", *(f"{name}_um" for name in ours[1:5])]
    np.testing.assert_allclose(table[ours].T, list(true.values()), atol=1e-6)
