"""Pixels of two inputs are paired only if they lie in one place."""

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

import flowdip as fd
from flowdip import nodes as n

from files import write
from maps import GRID, write_map
from support import noise

A, B = noise((12, 16), np.float32), noise((12, 16), np.float32, seed=1)


def difference(before_a=lambda port: port, before_b=lambda port: port):
    graph = fd.Graph()
    graph.output("result", before_a(graph.input("a")) - before_b(graph.input("b")))
    return graph


@pytest.fixture
def first(tmp_path):
    return write_map(tmp_path / "a.tif", A)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"transform": GRID @ Affine.translation(0.5, 0)}, "from x 500010.*from x 500005"),
        ({"transform": GRID @ Affine.scale(1.01)}, "from x"),
        ({"crs": "EPSG:32634"}, "EPSG:32634.*EPSG:32633"),
    ],
    ids=["half a pixel", "another scale", "another zone"],
)
def test_another_grid_is_refused_unless_that_is_overridden(tmp_path, first, options, named):
    second = write_map(tmp_path / "b.tif", B, **options)
    with pytest.raises(fd.GraphError, match=f"port 'b'.*{named}"):
        difference().check({"a": first, "b": second})
    for graph, source in (
        (difference(), f"{second}#place=ignore"),
        (difference(before_b=n.Assume(placed=False)), second),
    ):
        np.testing.assert_array_equal(graph.compute({"a": first, "b": source})["result"], A - B)


def test_one_grid_is_recognized_in_any_form(tmp_path, first):
    second = rioxarray.open_rasterio(write_map(tmp_path / "b.tif", B))[0]
    np.testing.assert_array_equal(difference().compute({"a": first, "b": second})["result"], A - B)


def test_a_crop_can_bring_two_grids_together(tmp_path, first):
    second = write_map(tmp_path / "b.tif", B[:, 3:], transform=GRID @ Affine.translation(3, 0))
    result = difference(n.Crop(left=3)).compute({"a": first, "b": second})["result"]
    np.testing.assert_array_equal(result, (A - B)[:, 3:])


def test_the_graph_may_shift_images_of_one_grid_against_each_other(first):
    graph = difference(n.Crop(left=1), n.Crop(width=15))
    np.testing.assert_array_equal(graph.compute({"a": first, "b": first})["result"], np.diff(A))


def test_coordinates_count_without_a_map_too():
    a = xr.DataArray(A, {"y": np.arange(12) ** 2, "x": np.arange(16)}, ("y", "x"))
    assert not difference().compute({"a": a, "b": a.copy()})["result"].any()
    with pytest.raises(fd.GraphError, match="from x 0, y 121"):
        difference().check({"a": a, "b": a.sortby("y", ascending=False)})


def test_a_result_takes_its_place_from_whichever_input_has_one(tmp_path, first):
    difference().run({"a": B, "b": first}, {"result": tmp_path / "out.tif"})
    with rasterio.open(tmp_path / "out.tif") as result:
        assert (result.crs, result.transform) == ("EPSG:32633", GRID)


@pytest.mark.parametrize("node", [n.CrossCorrelate(normalized=True), n.MatchHistogram()], ids=repr)
def test_nodes_that_pair_no_pixels_take_any_grids(tmp_path, first, node):
    second = write_map(tmp_path / "b.tif", B, crs="EPSG:32634")
    graph = fd.Graph()
    graph.output("result", node(graph.input("a"), graph.input("b")))
    placed, plain = (graph.compute({"a": a, "b": b}) for a, b in ((first, second), (A, B)))
    np.testing.assert_equal(placed, plain)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "step", [n.Crop(top=2, left=5), n.Rotate90(), n.Flip(), n.Resize(scale=3, method="nearest")]
)
def test_rpcs_lead_to_the_same_pixel_after_a_move(tmp_path, step):
    def terms(**given):
        return [given.get(f"t{index}", 0) for index in range(20)]

    polynomials = {"line_num_coeff": terms(t2=-1, t1=0.1), "line_den_coeff": terms(t0=1)}
    polynomials |= {"samp_num_coeff": terms(t1=1, t4=0.1), "samp_den_coeff": terms(t0=1, t2=0.01)}
    ranges = {"height": (0, 1), "lat": (50, 1), "long": (10, 1), "line": (6, 6), "samp": (8, 8)}
    fields = {
        f"{k}_{part}": v[at] for k, v in ranges.items() for at, part in enumerate(("off", "scale"))
    }
    options = {"rpcs": RPC(**polynomials, **fields), "crs": None, "transform": None}
    source = write_map(tmp_path / "in.tif", A, **options)

    def values(path):
        with rasterio.open(path) as file, RPCTransformer(file.rpcs) as transformer:
            rows, columns = transformer.rowcol([10.13, 9.83, 10.61], [49.71, 50.22, 49.43])
            return file.read(1)[rows, columns]

    np.testing.assert_array_equal(values(write(source, tmp_path / "out.tif", step)), values(source))
