from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from rasterio.warp import Resampling, reproject
from scipy import ndimage
from skimage import transform

import flowdip as fd
from flowdip.nodes import Affine, Align, Assume, Join, Perspective, Rotate
from flowdip.plan.layout import Sizer

from support import Spy, apply, chain, evaluate, noise

IMAGE = noise((45, 62))
MODES = {
    "constant": "grid-constant",
    "reflect": "reflect",
    "mirror": "mirror",
    "nearest": "nearest",
    "wrap": "grid-wrap",
}


@pytest.mark.parametrize("border", MODES)
@pytest.mark.parametrize(("angle", "expand"), [(3, False), (-50, True), (200, False)])
@pytest.mark.parametrize(("method", "order"), [("nearest", 0), ("linear", 1)])
def test_rotation_is_scipys(method, order, angle, expand, border):
    value = {"value": 7} if border == "constant" else {}
    found = apply(
        IMAGE, Rotate(angle, method=method, expand=expand, border=border, **value), tile=16
    )
    expected = ndimage.rotate(
        IMAGE * 1.0, angle, reshape=expand, order=order, mode=MODES[border], cval=7
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert found.dtype == (np.float32 if order else np.uint8)


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_a_quarter_turn_is_exact(method):
    color = noise((20, 31, 3), np.uint16)
    np.testing.assert_array_equal(
        apply(color, Rotate(90, method=method, expand=True)), np.rot90(color)
    )


@pytest.mark.parametrize(("method", "order"), [("linear", 1), ("cubic", 3)])
@pytest.mark.parametrize("last", [(0, 0, 1), (-0.002, -0.003, 1)])
def test_warps_that_enlarge_are_scikit_images(last, method, order):
    matrix = np.array([(1.4, 0.2, -9), (-0.1, 1.3, 2), last])
    node = Perspective(matrix=matrix.tolist()) if last[0] else Affine(matrix=matrix[:2].tolist())
    found = apply(IMAGE, node.but(method=method), tile=16)
    expected = transform.warp(IMAGE * 1.0, np.linalg.inv(matrix), order=order, clip=False)
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "theirs"), [("linear", Image.BILINEAR), ("cubic", Image.BICUBIC)]
)
def test_shrinking_is_antialiased_as_by_pillow(method, theirs):
    image = noise((120, 150), np.float32)
    node = Affine(matrix=[[0.2, 0, 0], [0, 1 / 3, 0]], expand=True, method=method)
    expected = np.asarray(Image.fromarray(image).resize((30, 40), theirs))
    np.testing.assert_allclose(
        apply(image, node, tile=9)[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-6
    )


def test_a_receding_plane_is_antialiased_where_it_shrinks():
    stripes = np.tile(np.float32([0, 1]), (400, 200))
    node = Perspective(matrix=[[1, 0, 0], [0, 1, 0], [0, 0.01, 1]], size=(75, 80), border="reflect")
    found = apply(stripes, node, tile=32)
    np.testing.assert_allclose(found[0, :10], stripes[0, :10], atol=0.02)
    np.testing.assert_allclose(found[60:, 2:], 0.5, atol=0.06)


def test_corners_become_those_of_the_result():
    corners = np.array([[10, 8], [50, 5], [55, 40], [6, 35]])
    found = apply(IMAGE, Perspective(corners=corners.tolist(), size=(80, 100)))
    np.testing.assert_allclose(
        found[[0, 0, -1, -1], [0, -1, -1, 0]], IMAGE[corners[:, 1], corners[:, 0]], atol=1e-3
    )


def test_impossible_mappings_are_refused_before_a_pixel_is_read():
    with pytest.raises(fd.GraphError, match="singular"):
        Affine(matrix=[[1, 2, 0], [2, 4, 5]])
    with pytest.raises(fd.GraphError, match="singular"):
        Perspective(matrix=[[1, 2, 0], [0, 1, 1], [1, 3, 1]])
    with pytest.raises(fd.GraphError, match="convex"):
        Perspective(corners=[[0, 0], [9, 9], [9, 0], [0, 9]])
    with pytest.raises(fd.GraphError, match="horizon"):
        chain(Perspective(matrix=[[1, 0, 0], [0, 1, 0], [0, 0.1, 1]])).check({"image": IMAGE})


def test_labels_are_picked():
    found = apply(IMAGE, Assume(labels=True), Rotate(30))
    expected = ndimage.rotate(IMAGE, 30, reshape=False, order=0, mode="grid-constant")
    np.testing.assert_array_equal(found, expected, strict=True)


def write_band(path, pixels, step, origin=(500_000, 4_000_000), crs="EPSG:32633"):
    grid = rasterio.Affine(step, 0, origin[0], 0, -step, origin[1])
    profile = {"height": len(pixels), "width": pixels.shape[1], "count": 1, "dtype": pixels.dtype}
    with rasterio.open(path, "w", crs=crs, transform=grid, **profile) as file:
        file.write(pixels, 1)
    return path


def test_a_turned_map_stays_in_its_place(tmp_path):
    rows, columns = np.indices((60, 80))
    source = write_band(tmp_path / "in.tif", (1000 * rows + columns) * 1.0, 10)
    chain(Rotate(25, expand=True)).run(source, tmp_path / "out.tif")
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        x, y = ~before.transform * after.xy(40, 50)
        assert after.read(1)[40, 50] == pytest.approx(1000 * (y - 0.5) + x - 0.5)


def test_a_perspective_says_that_the_place_is_lost(tmp_path):
    source = write_band(tmp_path / "in.tif", IMAGE, 10)
    with pytest.warns(UserWarning, match="place or pixel size cannot follow"):
        chain(Perspective(matrix=[[1, 0, 0], [0, 1, 0], [0, 0.001, 1]])).run(
            source, tmp_path / "out.tif"
        )
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert not file.is_geotiff


def test_each_strip_is_decoded_once(monkeypatch):
    strips = Spy(image := noise((1200, 1100)))
    strips.source = replace(strips.source, chunk=(100, 1100))
    monkeypatch.setattr(Sizer, "_decoding", lambda *_: (300_000, 2**20))
    found = apply(strips, Rotate(80), tile=128, workers=1)
    np.testing.assert_array_equal(found, apply(image, Rotate(80)))
    assert len(strips.regions) == 12


@pytest.mark.parametrize(("own", "other"), [(20, 10), (10, 30)])
@pytest.mark.parametrize(
    ("method", "theirs"), [("linear", "bilinear"), ("cubic", "cubic"), ("nearest", "nearest")]
)
def test_alignment_is_rasterios(method, theirs, own, other, tmp_path):
    pixels = noise((1200 // own, 1500 // own), np.float32)
    image = write_band(tmp_path / "a.tif", pixels, own)
    reference = write_band(
        tmp_path / "b.tif", noise((900 // other,) * 2), other, (500_123, 3_999_861)
    )
    graph = fd.Graph()
    aligned = Align(method=method)(graph.input("image"), other_band := graph.input("reference"))
    graph.output("aligned", aligned)
    graph.output("sum", aligned + other_band)
    outputs = {name: tmp_path / f"{name}.tif" for name in graph.outputs}
    graph.run({"image": image, "reference": reference}, outputs, tile=32)
    with (
        rasterio.open(image) as a,
        rasterio.open(reference) as b,
        rasterio.open(outputs["aligned"]) as found,
    ):
        assert (found.transform, found.crs) == (b.transform, b.crs)
        expected = np.empty(b.shape, np.float32)
        grid = {
            "dst_transform": b.transform,
            "dst_crs": b.crs,
            "XSCALE": own / other,
            "YSCALE": own / other,
        }
        reproject(rasterio.band(a, 1), expected, resampling=Resampling[theirs], **grid)
        np.testing.assert_allclose(found.read(1), expected, atol=1e-5)


def test_alignment_has_holes_where_the_image_ends_and_keeps_to_one_system(tmp_path):
    image = write_band(tmp_path / "a.tif", IMAGE[:10, :10], 20)
    found = evaluate(Align(), image=image, reference=write_band(tmp_path / "b.tif", IMAGE, 10))[
        "image"
    ]
    assert np.isfinite(found[:20, :20]).all()
    assert np.isfinite(found).sum() == 400
    with pytest.raises(fd.GraphError, match="reproject"):
        evaluate(
            Align(),
            image=image,
            reference=write_band(tmp_path / "c.tif", IMAGE, 10, crs="EPSG:32634"),
        )


def test_joining():
    a, b = noise((20, 30, 3)), noise((14, 9, 3), seed=1)

    def joined(**settings):
        return evaluate(Join(**settings), {"tile": 8}, a=a, b=b)["image"]

    right = np.hstack([a, np.pad(b, [(0, 6), (0, 0), (0, 0)], constant_values=5)])
    np.testing.assert_array_equal(joined(value=5), right, strict=True)
    np.testing.assert_array_equal(
        joined(place="below"), np.vstack([a, np.pad(b, [(0, 0), (0, 21), (0, 0)])])
    )
    inserted = a.copy()
    inserted[:10, 25:] = b[4:, :5]
    np.testing.assert_array_equal(joined(place="inside", top=-4, left=25), inserted)
    with pytest.raises(fd.GraphError, match="Cast them"):
        evaluate(Join(), a=a, b=b.astype(np.uint16))
