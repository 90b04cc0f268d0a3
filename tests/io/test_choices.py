"""Names with choices at their end, and patterns that make a stack."""

import pickle

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import flowdip as fd
from flowdip import nodes as n
from flowdip.io.sources import open_source

from files import facts
from maps import GRID, write_map
from support import apply, flowdip, noise

SLICES = noise((12, 9, 11))


@pytest.fixture
def folder(tmp_path):
    for number, pixels in enumerate(SLICES, 1):
        tifffile.imwrite(tmp_path / f"z{number}.tif", pixels, compression="zlib")
    return tmp_path


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("scale=aply", "no scale 'aply'. Mend: write 'apply'"),
        ("variable=x", "no variable to choose"),
        ("level=3", "no level '3'"),
        ("scale=apply,scale=keep", "twice"),
    ],
)
def test_a_wrong_choice_is_refused(folder, choice, message):
    with pytest.raises(fd.InputError, match=message):
        fd.open(f"{folder}/z1.tif#{choice}")


@pytest.mark.parametrize("name", ["z1.tif#level=3", "z[1].tif", "z*.tif"])
def test_a_file_that_really_has_such_a_name_wins(folder, name):
    tifffile.imwrite(folder / name, SLICES[5])
    np.testing.assert_array_equal(fd.open(folder / name), SLICES[5])


def test_info_lists_what_can_be_chosen(tmp_path):
    path = write_map(tmp_path / "in.tif", noise((64, 64)), scales=[2])
    with rasterio.open(path, "r+") as file:
        file.build_overviews([2, 4])
    assert {"level": ["0", "1", "2"], "scale": ["keep", "apply", "ignore"]}.items() <= {
        key: list(values) for key, values in facts(path)["choices"].items()
    }.items()
    printed = flowdip("info", path).stdout
    assert "#level=2" in printed and "16 x 16" in printed and "#scale=keep|apply|ignore" in printed


def test_holes_can_be_ignored(tmp_path):
    path = write_map(tmp_path / "in.tif", SLICES[0], mask=SLICES[0] > 99)
    np.testing.assert_array_equal(apply(f"{path}#holes=ignore"), SLICES[0], strict=True)


def test_a_pattern_is_one_stack_in_natural_order(folder):
    stack = fd.open(f"{folder}/*.tif")
    assert stack.dims == ("plane", "y", "x")
    np.testing.assert_array_equal(stack, SLICES, strict=True)
    graph = fd.Graph()
    graph.output("result", graph.input("image") >> n.Flip())
    graph.save(folder / "flip.json")
    done = flowdip("run", folder / "flip.json", f"{folder}/z*.tif", folder / "out.ome.tif")
    assert done.exit_code == 0
    np.testing.assert_array_equal(tifffile.imread(folder / "out.ome.tif"), SLICES[..., ::-1])


def test_a_stack_of_slices_can_be_pickled_after_use(folder):
    reader = open_source(f"{folder}/*.tif")
    reader.read(0, bounds := reader.source.type.bounds)
    copy = pickle.loads(pickle.dumps(reader))
    np.testing.assert_array_equal(copy.read(10, bounds)[..., 0], SLICES[10])


def test_slices_may_be_stacks_and_of_several_formats(tmp_path):
    for number in (0, 1):
        pages = SLICES[5 * number : 5 * number + 5]
        tifffile.imwrite(tmp_path / f"t{number}.tif", pages, imagej=True, metadata={"axes": "ZYX"})
    stack = fd.open(f"{tmp_path}/t?.tif")
    assert stack.dims == ("plane", "z", "y", "x")
    np.testing.assert_array_equal(stack, SLICES[:10].reshape(2, 5, 9, 11))
    Image.fromarray(SLICES[0]).save(tmp_path / "s1.png")
    tifffile.imwrite(tmp_path / "s2.tif", SLICES[1])
    np.testing.assert_array_equal(fd.open(f"{tmp_path}/s*"), SLICES[:2])


def test_choices_and_masks_hold_for_each_slice(tmp_path):
    for number, pixels in enumerate(SLICES[:3]):
        write_map(tmp_path / f"{number}.tif", pixels, scales=[2 + number], mask=pixels > 99)
    stack = fd.open(f"{tmp_path}/*.tif#scale=apply")
    scaled = SLICES[:3] * np.reshape([2, 3, 4], (3, 1, 1))
    np.testing.assert_array_equal(stack, np.where(SLICES[:3] > 99, scaled, np.nan))
    assert (stack.x[0], stack.y[0]) == GRID @ (0.5, 0.5)


def test_the_sidecars_that_a_pattern_matches_are_no_slices(tmp_path):
    for number, pixels in enumerate(SLICES[:2]):
        write_map(tmp_path / f"{number}.tif", pixels, profile="BASELINE", tfw=True)
    np.testing.assert_array_equal(fd.open(f"{tmp_path}/*"), SLICES[:2])


@pytest.mark.parametrize(
    ("pixels", "trait"),
    [
        (SLICES[0, :8], r"size \(8 x 11 against 9 x 11\)"),
        (SLICES[0].astype(np.uint16), "dtype"),
        (noise((9, 11, 3)), "channels"),
    ],
)
def test_a_slice_that_differs_is_refused_by_name(folder, pixels, trait):
    tifffile.imwrite(folder / "z7.tif", pixels)
    with pytest.raises(fd.InputError, match=rf"z7.tif differs from .*z1.tif in {trait}"):
        fd.open(f"{folder}/*.tif")


def test_a_damaged_slice_and_a_pattern_without_a_match_are_named(folder):
    (folder / "z7.tif").write_bytes(b"")
    with pytest.raises(fd.InputError, match=r"z7\.tif cannot be read: it is empty"):
        fd.open(f"{folder}/*.tif")
    with pytest.raises(fd.InputError, match="matches it as a pattern"):
        fd.open(f"{folder}/*.png")
