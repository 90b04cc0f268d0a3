"""Nodes, chains and graphs on data."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage
from skimage import data

import flowdip as fd
from flowdip import nodes as n

from support import chain, flowdip, noise

GRAY, RGB = noise((40, 50)), noise((40, 50, 3))
BLURRED = ndimage.gaussian_filter(GRAY.astype("f4"), 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", GRAY)


@pytest.mark.parametrize(
    "step",
    [
        n.GaussianBlur(sigma=2),
        n.Linear() >> n.GaussianBlur(sigma=2),
        chain(n.GaussianBlur(sigma=2)),
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, xr.DataArray])
def test_the_result_is_in_kind(step, wrap):
    for result in (
        step(wrap(GRAY)),
        step(wrap(GRAY), tile=16),
        *([] if wrap is da.from_array else [wrap(GRAY) >> step]),
    ):
        assert type(result) is type(wrap(GRAY))
        np.testing.assert_allclose(result, BLURRED, atol=1e-4)


def test_a_data_array_stays_lazy_and_keeps_its_dims():
    bands = xr.DataArray(RGB, dims=("y", "x", "band")).transpose("band", "x", "y")
    result = bands >> n.Negative() >> n.Negative()
    assert (result.dims, result.chunks is None) == (bands.dims, False)
    np.testing.assert_array_equal(result, bands)
    np.testing.assert_array_equal(bands >> 1, RGB.T >> 1)


def test_several_inputs_and_parameters():
    np.testing.assert_array_equal(n.Subtract()(GRAY, b=GRAY // 2), GRAY - GRAY // 2)
    graph = fd.Graph()
    graph.output("result", graph.input("image") * graph.param("gain", 2))
    np.testing.assert_array_equal(graph(GRAY, gain=3), 3.0 * GRAY)
    np.testing.assert_array_equal((graph >> graph)(GRAY), 4.0 * GRAY)


def test_steps_on_an_open_file_join_one_plan():
    result = fd.open("a.tif") >> n.GaussianBlur(sigma=2) >> n.Cast()
    assert result.dtype == np.uint8  # Only the plan knows the dtype that the file had.
    result.flowdip.save("b.tif", memory="400MB")
    np.testing.assert_allclose(tifffile.imread("b.tif"), BLURRED, atol=0.501)


def test_what_was_done_in_between_is_heeded():
    image = fd.open("a.tif")
    np.testing.assert_array_equal(image[::2] >> n.Negative(), 255 - GRAY[::2])
    np.testing.assert_array_equal(image.assign_attrs(white=300) >> n.Negative(), 300.0 - GRAY)


def test_one_input_and_one_output_need_no_dicts():
    graph = chain(n.GaussianBlur(sigma=2))
    graph.run("a.tif", "b.tif")
    for result in (tifffile.imread("b.tif"), graph.compute(GRAY), graph.lazy("a.tif")):
        np.testing.assert_allclose(result, BLURRED, atol=1e-4)


def test_a_plan_that_is_used_again_follows_the_data_and_the_parameters():
    for image, sigma in ((GRAY, 2), (255 - GRAY, 2), (GRAY, 3), (GRAY[1:], 2)):
        expected = ndimage.gaussian_filter(image.astype("f4"), sigma)
        np.testing.assert_allclose(n.GaussianBlur(sigma=sigma)(image), expected, atol=1e-4)


def test_the_command_runs_one_node():
    result = flowdip("run", "GaussianBlur", "a.tif", "b.tif", "-p", "sigma=2")
    assert "Wrote b.tif (the output 'image')" in result.stderr
    np.testing.assert_allclose(tifffile.imread("b.tif"), BLURRED, atol=1e-4)
    assert flowdip("run", "Threshold", "a.tif", "b.tif", "-p", "level=9").exit_code == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif") > 0, GRAY > 9)


@pytest.mark.parametrize("image", [GRAY, RGB])
def test_map_equals_the_function_on_the_whole(image):
    def function(pixels):
        return ndimage.median_filter(pixels, 5, mode="constant", axes=(0, 1))

    np.testing.assert_array_equal(n.Map(function, halo=2)(image, tile=16), function(image))


def test_map_may_change_the_channels_and_write_to_its_tile():
    def brightest(pixels):
        pixels //= 2
        return pixels.max(axis=2) > 99

    image = RGB.copy()
    np.testing.assert_array_equal(
        n.Map(brightest)(image, tile=16), brightest(RGB.copy()), strict=True
    )
    np.testing.assert_array_equal(image, RGB)


def test_map_checks_its_halo_and_is_not_saved():
    node = n.Map(lambda pixels: ndimage.uniform_filter(pixels, 7), halo=1)
    with pytest.raises(fd.UsageError, match="give halo=3"):
        node.check()
    node.but(halo=(3, 3)).check(GRAY.astype(float))
    with pytest.raises(fd.UsageError, match="plugin"):
        chain(node).save("g.json")


def test_a_picture_is_small_and_scaled_by_white():
    deep = xr.DataArray(data.camera().astype(np.uint16) * 16, attrs={"white": 255 * 16})
    np.testing.assert_array_equal(deep.flowdip.show(), data.camera())
    graph = fd.Graph.load("frequency_filter")
    for port in (None, "dft", "h", "image"):
        assert max(graph.show(data.astronaut(), port, size=64).size) == 64
    assert graph.outputs == fd.Graph.load("frequency_filter").outputs


@pytest.mark.parametrize(
    ("mistake", "mend"),
    [
        ("n.GaussianBlur(2)", r"GaussianBlur\(sigma=2\)"),
        ("n.GaussianBlur(GRAY, sigma=2)", r"GaussianBlur\(sigma=2\)\(image\)"),
        ("a >> n.Negative", r"Negative\(\.\.\.\)"),
        ("a >> n.Negative() * 2", "binds more tightly"),
        ("a - GRAY", "an input of the graph"),
        ("ndimage.median_filter(a, 3)", "Map"),
        ("np.fft.fft2(a)", "Map"),
        ("a.astype(float)", "Cast"),
        ("a[a > 3]", "np.where"),
        ("fd.open('a.tif').flowdip.apply(n.Negative(), n.Negative())", ">>"),
        ("fd.Graph().output('result', n.Negative())", "feed it an input"),
    ],
)
def test_a_wrong_call_names_the_right_one(mistake, mend):
    with pytest.raises(fd.UsageError, match=mend):
        eval(mistake, globals() | {"a": fd.Graph().input("image")})


def test_what_is_ignored_or_misread_is_told():
    with pytest.warns(UserWarning, match="ignores size and offset, since its method is otsu"):
        n.Threshold(size=35, offset=10)(GRAY)
    with pytest.warns(UserWarning, match="taken as 40 planes of 50 x 5"):
        n.Negative()(noise((40, 50, 5)))


def test_nodes_are_found_by_meaning():
    assert flowdip("nodes", "invert").stdout.startswith("Negative")
    assert "Gradient" in flowdip("nodes", "sobel").stdout
    assert "write 'Negative'" in flowdip("run", "Invert", "a.tif", "b.tif").stderr
