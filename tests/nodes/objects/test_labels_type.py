import json

import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage
from skimage import segmentation

import flowdip as fd
from flowdip.nodes import (
    Add,
    Assume,
    Comparison,
    Crop,
    Erode,
    GaussianBlur,
    Label,
    Measure,
    Overlay,
    Resize,
)

from masks import SHAPE, scattered
from support import apply, chain, noise

MASK = ndimage.binary_dilation(scattered(0.01), iterations=2)
LABELS = ndimage.label(MASK, np.ones((3, 3)))[0]


@pytest.mark.parametrize("node", [Add(b=1), GaussianBlur(sigma=1), Erode()])
def test_labels_are_no_amounts(node):
    with pytest.raises(fd.GraphError, match=r"(?s)labels.*Assume\(labels=False\)"):
        chain(Label(), node).check({"image": MASK})


def test_a_mask_is_no_labels():
    with pytest.raises(fd.GraphError, match="put Label before it"):
        chain(Measure()).check({"image": MASK})


def test_labels_are_moved_compared_and_released():
    np.testing.assert_array_equal(apply(MASK, Label(), Crop(margin=5)), LABELS[5:-5, 5:-5])
    np.testing.assert_array_equal(apply(MASK, Label(), Comparison(relation="==", b=3)), LABELS == 3)
    np.testing.assert_array_equal(apply(MASK, Label(), Assume(labels=False), Add(b=1)), LABELS + 1)


def test_resizing_samples_labels():
    found = apply(LABELS[:60, :81] * 1000, Assume(labels=True), Resize(size=(20, 27)))
    np.testing.assert_array_equal(found, LABELS[1:60:3, 1:81:3] * 1000, strict=True)


def test_ome_zarr_marks_labels_and_samples_their_levels(tmp_path):
    labels, path = np.kron(LABELS * 1000, np.ones((15, 15), np.int32)), tmp_path / "a.ome.zarr"
    chain(Assume(labels=True)).run(labels, path, pyramid=True)
    assert "image-label" in json.dumps(dict((group := zarr.open_group(path)).attrs))
    assert set(np.unique(group["1"])) == set(np.unique(labels))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr", "a.zarr"])
def test_written_labels_are_labels_when_read(name, tmp_path):
    chain(Label()).run(MASK, tmp_path / name)
    table = apply(tmp_path / name, Measure())
    np.testing.assert_array_equal(table.area, np.bincount(LABELS.ravel())[1:])


def test_labels_are_not_squeezed_into_a_png(tmp_path):
    with pytest.raises(fd.GraphError, match="Overlay"):
        chain(Label()).run(MASK, tmp_path / "a.png")


def test_nodata_in_a_label_file_is_background(tmp_path):
    marked = np.where(MASK, LABELS, 65535).astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", marked, extratags=[(42113, "s", 0, "65535")])
    table = apply(path, Assume(labels=True), Measure())
    np.testing.assert_array_equal(table.label, np.arange(1, LABELS.max() + 1))


def drawn(image, **settings):
    graph = fd.Graph()
    labels = graph.input("labels") >> Assume(labels=True)
    graph.output("result", Overlay(**settings)(graph.input("image"), labels))
    return graph.compute({"image": image, "labels": LABELS}, tile=16)["result"]


def test_outlines_are_the_inner_boundaries():
    image = noise(SHAPE)
    outline = segmentation.find_boundaries(np.pad(LABELS, 1), mode="inner")[1:-1, 1:-1]
    expected = np.where(outline[..., None], np.uint8([255, 0, 0]), image[..., None])
    np.testing.assert_array_equal(drawn(image, color=(1, 0, 0)), expected, strict=True)


def test_a_filling_has_one_color_for_each_label():
    image = np.full((*SHAPE, 3), 1000, np.uint16)
    found = drawn(image, style="fill", opacity=1)
    np.testing.assert_array_equal(found[~MASK], 1000)
    assert len(np.unique(found[MASK], axis=0)) == LABELS.max()
    half = drawn(image, style="fill", opacity=0.5)
    np.testing.assert_allclose(half, (found + 1000.0) / 2, atol=1)
