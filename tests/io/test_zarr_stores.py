"""OME-Zarr's place, display and hierarchy, and groups, parts and zip files of plain Zarr."""

import pickle
import shutil
import zipfile

import numpy as np
import pytest
import xarray as xr
import zarr
from ome_zarr_models.v05.image import Image as OmeImage
from ome_zarr_models.v05.image_label import ImageLabel

import flowdip as fd
from flowdip.io.sources import open_source
from flowdip.nodes import Crop, Resize

from files import facts, meaning, read, write
from support import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PIXELS = noise((8, 12))


def ome_image(path, pixels=PIXELS, dims="yx", unit="micrometer", shift=None, **more):
    """Of version 0.4, with two levels. Steps are 0.5 in the full one."""
    group, datasets = zarr.open_group(path, mode="a", zarr_format=2), []
    for level, step in enumerate([1, 2]):
        group.create_array(f"s{level}", data=pixels[..., ::step, ::step])
        scale = [1 if dim == "c" else 0.5 * (step if dim in "yx" else 1) for dim in dims]
        moves = [{"type": "scale", "scale": scale}]
        moves += [{"type": "translation", "translation": shift}] if shift else []
        datasets.append({"path": f"s{level}", "coordinateTransformations": moves})
    space = {"type": "space"} | ({"unit": unit} if unit else {})
    axes = [{"name": dim} | ({"type": "channel"} if dim == "c" else space) for dim in dims]
    group.attrs.update(multiscales=[{"version": "0.4", "axes": axes, "datasets": datasets}], **more)
    return path


def written(path):
    return OmeImage.from_zarr(zarr.open_group(path, mode="r")).ome_attributes


def moves_of(path):
    scale, shift = written(path).multiscales[0].datasets[0].coordinateTransformations
    return scale.scale, shift.translation


@pytest.mark.parametrize(("unit", "gain"), [("micrometer", 1), ("millimeter", 1000), (None, 1)])
def test_a_translation_follows_a_crop_and_a_resize(tmp_path, unit, gain):
    source = ome_image(tmp_path / "in.zarr", noise((3, 8, 12)), "zyx", unit, [-7, 52, 60])
    path = write(source, tmp_path / "out.ome.zarr", Crop(top=2, left=4), Resize(scale=0.5))
    np.testing.assert_allclose(moves_of(path), gain * np.array([[0.5, 1, 1], [-7, 53.25, 62.25]]))
    assert {axis.unit for axis in written(path).multiscales[0].axes} == {unit and "micrometer"}


def test_a_part_of_an_image_at_the_origin_lies_beside_it(tmp_path):
    path = write(ome_image(tmp_path / "in.zarr"), tmp_path / "out.ome.zarr", Crop(top=2, left=4))
    assert moves_of(path)[1] == [1, 2]


def test_a_transformation_of_all_levels_comes_after_their_own(tmp_path):
    group = zarr.open_group(ome_image(tmp_path / "in.zarr", shift=[1, 2]))
    moves = [{"type": "scale", "scale": [10, 10]}, {"type": "translation", "translation": [3, 4]}]
    group.attrs["multiscales"] = [
        group.attrs["multiscales"][0] | {"coordinateTransformations": moves}
    ]
    assert (
        facts(tmp_path / "in.zarr").items() >= {"pixel_size": [5, 5], "position": [13, 24]}.items()
    )


@pytest.mark.parametrize("axes", [{}, {"axes": list("tczyx")}], ids=["0.1", "0.3"])
def test_early_versions(tmp_path, axes):
    pixels, group = noise((2, 3, 4, 6, 8)), zarr.open_group(tmp_path / "in", zarr_format=2)
    for level, step in enumerate([1, 2]):
        attrs = {"_ARRAY_DIMENSIONS": list("tczyx")} if axes else {}
        group.create_array(str(level), data=pixels[..., ::step, ::step], attributes=attrs)
    group.attrs["multiscales"] = [{"datasets": [{"path": "0"}, {"path": "1"}], **axes}]
    opened = fd.open(f"{tmp_path}/in#level=1")
    np.testing.assert_array_equal(opened, np.moveaxis(pixels[..., ::2, ::2], 1, -1))
    assert (opened.dims[:2], opened.attrs.get("nodata")) == (("t", "z"), None)


def test_names_colors_and_windows_survive(tmp_path):
    channels = [
        {"label": name, "color": color, "window": {"min": 0, "max": 255, "start": 5, "end": end}}
        for name, color, end in [("DAPI", "0000FF", 90), ("GFP", "00ff00", 120)]
    ]
    source = ome_image(tmp_path / "in.zarr", noise((2, 8, 12)), "cyx", omero={"channels": channels})
    shown = written(write(f"{source}/s1", tmp_path / "out.ome.zarr")).omero["channels"]
    assert [(c["label"], c["color"], c["window"]["start"], c["window"]["end"]) for c in shown] == [
        ("DAPI", "0000FF", 5, 90),
        ("GFP", "00FF00", 5, 120),
    ]


def test_our_own_defaults_give_nothing_to_warn_of(tmp_path):
    store = write(noise((300, 12, 3)), tmp_path / "between.ome.zarr", pyramid=True)
    assert meaning(store) == meaning(noise((300, 12, 3)))
    write(f"{store}#level=1", tmp_path / "out.png")


def test_a_level_has_its_parents_meaning_however_it_is_chosen(tmp_path):
    attrs = {"transform": [10, 0, 500, 0, -10, 900], "nodata": 3, "white": 100}
    store = write(xr.DataArray(noise((300, 12)), attrs=attrs), tmp_path / "a.zarr", pyramid=True)
    expected = attrs | {"transform": [20, 0, 500, 0, -20, 900], "shape": [150, 6]}
    for source in (f"{store}#level=1", store / "1"):
        assert facts(source).items() >= expected.items()
    with pytest.raises(fd.InputError, match="no level '2'"):
        fd.open(f"{store}#level=2")


def test_standard_fields_that_were_edited_outrank_our_record(tmp_path):
    attrs = {"pixel_size": [1, 1], "position": [4, 4], "white": 100}
    source = xr.DataArray(noise((8, 9, 2)), {"c": ["a", "b"]}, [*"yxc"], attrs=attrs)
    group = zarr.open_group(store := write(source, tmp_path / "a.ome.zarr"))
    ome = group.attrs["ome"]
    scale, shift = ome["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    scale["scale"], shift["translation"] = [1, 2, 3], [0, 0, 0]
    ome["omero"]["channels"][0]["label"] = "DAPI"
    group.attrs["ome"] = ome
    found = facts(store)
    assert (found["pixel_size"], found["channels"], found["white"]) == ([2, 3], ["DAPI", "b"], 100)
    assert "position" not in found


def test_labels_are_told_of_chosen_and_written_as_labels(tmp_path):
    ids, colors = (
        np.uint32([0, 7, 100])[noise((300, 12)) % 3],
        [{"label-value": 7, "rgba": [1, 2, 3, 4]}],
    )
    store = ome_image(tmp_path / "in.zarr")
    zarr.open_group(store).create_group("labels").attrs["labels"] = ["cells"]
    ome_image(store / "labels/cells", ids, **{"image-label": {"colors": colors}})
    with pytest.warns(UserWarning, match=r"labels \(cells\) are not read .*#labels=cells"):
        np.testing.assert_array_equal(read(store), PIXELS)
    np.testing.assert_array_equal(read(f"{store}#labels=none"), PIXELS)
    for source in (f"{store}#labels=cells", store / "labels", store / "labels/cells/s0"):
        group = zarr.open_group(write(source, tmp_path / "out.ome.zarr", pyramid=True), mode="r")
        [color] = ImageLabel.from_zarr(group).ome_attributes.image_label.colors
        assert (color.label_value, color.rgba) == (7, (1, 2, 3, 4))
        assert set(np.unique(group["1"][:])) <= {0, 7, 100}


@pytest.mark.parametrize("is_listed", [False, True])
def test_the_series_of_bioformats2raw(tmp_path, is_listed):
    root = zarr.open_group(store := tmp_path / "in.zarr", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    for series in range(2):
        ome_image(store / str(series), PIXELS + series)
    if is_listed:
        root.create_group("OME").attrs["series"] = ["0", "1"]
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        np.testing.assert_array_equal(read(store), PIXELS)
    np.testing.assert_array_equal(read(f"{store}#series=1,level=1"), PIXELS[::2, ::2] + 1)


def test_the_wells_and_fields_of_a_plate(tmp_path):
    root = zarr.open_group(store := tmp_path / "in.zarr", zarr_format=2)
    root.attrs.update(
        {"bioformats2raw.layout": 3, "plate": {"wells": [{"path": "A/1"}, {"path": "B/3"}]}}
    )
    for number, well in enumerate(["A/1", "B/3"]):
        root.create_group(well).attrs["well"] = {"images": [{"path": "0"}, {"path": "1"}]}
        for field in range(2):
            ome_image(store / well / str(field), PIXELS + 10 * number + field)
    with pytest.raises(fd.InputError, match=r"holds A/1, B/3. Mend: .*#well=A/1"):
        fd.open(store)
    for ending in ("#well=B/3,field=1", "#well=B3,field=1", "/B/3#field=1", "/B/3/1"):
        np.testing.assert_array_equal(read(f"{store}{ending}"), PIXELS + 11)
    with pytest.warns(UserWarning, match="only field 0 of its 2"):
        fd.open(f"{store}#well=A/1")


@pytest.mark.parametrize("version", [2, 3])
def test_a_variable_by_its_name_or_its_path_has_its_coordinates(tmp_path, version):
    array = xr.DataArray(noise((4, 5), "f4"), {"lat": np.arange(4.0), "lon": np.arange(5.0)})
    dataset, store = xr.Dataset({"a": array, "b": array + 1}), tmp_path / "in.zarr"
    dataset.to_zarr(store, group="day/one", zarr_format=version, consolidated=False)
    for source in (
        f"{store}#variable=day/one/b",
        f"{store}/day/one#variable=b",
        store / "day/one/b",
    ):
        xr.testing.assert_equal(fd.open(source), dataset.b)


def test_the_fill_value_of_a_bare_array_is_no_hole(tmp_path):
    zarr.create_array(tmp_path / "in", data=PIXELS, zarr_format=2, fill_value=0)
    assert "nodata" not in facts(tmp_path / "in")


@pytest.mark.parametrize("folder", [".", "in.zarr"])
@pytest.mark.parametrize("is_ome", [False, True])
def test_a_zipped_store(tmp_path, folder, is_ome):
    store = tmp_path / "in.zarr"
    ome_image(store) if is_ome else xr.DataArray(PIXELS).to_zarr(store, consolidated=False)
    path = shutil.make_archive(tmp_path / "in", "zip", store if folder == "." else tmp_path, folder)
    reader = pickle.loads(pickle.dumps(open_source(path)))
    np.testing.assert_array_equal(read(reader), PIXELS)


def test_another_zip_file_is_no_store(tmp_path):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("letter.txt", "Dear reader,")
    with pytest.raises(fd.InputError, match="it is not one of"):
        fd.open(tmp_path / "in.zip")
