"""A white that contradicts the data is told, wherever a result depends on it."""

import numpy as np
import pytest
import xarray as xr
from skimage import data

import flowdip as fd
from flowdip import nodes as n
from flowdip.engine.job import Request
from flowdip.engine.options import Settings
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.io.formats.memory import ArrayWriter

from files import write
from support import apply, chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PHOTO = data.astronaut()[::8, ::8]
GRAY = PHOTO[..., 1]


@pytest.mark.parametrize(
    "node",
    [
        n.ColorConvert(to="lab"),
        n.Cast(dtype="uint8"),
        n.Negative(),
        n.Gamma(gamma=2),
        n.AddNoise(),
        n.JpegModel(),
        n.Complement(),
    ],
    ids=lambda node: type(node).__name__,
)
def test_floats_of_0_to_255_are_told_once_until_their_white_is_declared(node):
    with pytest.warns(UserWarning, match=r"takes 1 for white.*far above.*Assume\(white") as told:
        apply(PHOTO.astype(np.float32), node, n.Cast(dtype="float64"), tile=16)
    assert len(told) == 1
    apply(PHOTO.astype(np.float32), n.Assume(white=255), node)


@pytest.mark.parametrize(
    ("pixels", "steps", "reach"),
    [
        (GRAY.astype(np.int64), [], "255"),
        (GRAY.astype(np.int32), [], "255"),
        (GRAY, [lambda port: port / 255], "1"),
        # Large enough for the chain to become a table, and for only some rows to be looked at.
        (np.tile(GRAY, (24, 24)), [lambda port: port / 255, lambda port: port + 0], "1"),
    ],
    ids=["int64", "int32", "0 to 1", "in a table"],
)
def test_a_picture_that_comes_out_black_is_told(tmp_path, pixels, steps, reach):
    with pytest.warns(UserWarning, match=f"for white, but its values reach only about {reach}\\."):
        write(pixels, tmp_path / "out.png", *steps)


def test_one_bright_plane_or_tile_speaks_for_all():
    stack = np.full((3, 40, 40), 9, np.uint16)
    with pytest.warns(UserWarning, match="reach only"):
        apply(stack, n.Cast(dtype="uint8"), tile=8)
    stack[1, 33, 20] = 60_000
    apply(stack, n.Cast(dtype="uint8"), tile=8)


def test_nothing_is_told_where_white_does_not_matter_or_holes_mislead():
    apply(PHOTO.astype(np.float32), n.ColorConvert(to="gray"), n.GaussianBlur(sigma=1))
    apply(np.zeros((8, 8), np.uint16), n.Negative())
    scene = xr.DataArray(np.where(GRAY > 99, -9999, GRAY / 255), attrs={"nodata": -9999})
    apply(scene, n.Gamma(gamma=2))


def test_a_lazy_result_tells_when_it_is_computed():
    lazy = chain(n.ColorConvert(to="lab")).lazy({"image": PHOTO.astype(np.float32)})["result"]
    with pytest.warns(UserWarning, match="far above"):
        lazy.compute()


def test_it_takes_no_pass_of_its_own():
    graph = chain(n.Gamma(gamma=2), n.Crop(margin=3))
    request = Request(graph.model, {"image": GRAY.astype(np.float32)}, {}, ["result"])
    assert len(request.job({"result": ArrayWriter}, Settings(), Scheduler()).plan.passes) == 1


def test_shipped_graphs_are_silent_on_a_photograph_of_any_depth():
    for name in ("sharpen_lightness", "homomorphic", "equalize_intensity", "segment_by_hue"):
        for pixels in (PHOTO, PHOTO * np.uint16(257), PHOTO / 255):
            assert fd.Graph.load(name).compute({"image": pixels})
