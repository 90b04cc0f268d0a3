"""A pattern of DICOM slices is a volume, whatever their names."""

import numpy as np
import pytest

import flowdip as fd

from files import facts
from slide_files import dicom_dataset
from support import noise, public_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SLICES = noise((4, 9, 8), "u2")
AXIAL, SAGITTAL = [1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]


def series(folder, depths, orientation=AXIAL):
    for number, (pixels, z) in enumerate(zip(SLICES, depths, strict=True)):
        place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": orientation}
        dataset = dicom_dataset("1.2.5", PixelSpacing=[0.5, 0.5], **place)
        dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
        dataset.save_as(folder / f"{number}.dcm", enforce_file_format=True)
    return f"{folder}/*.dcm"


def test_slices_are_in_the_order_of_depth_with_their_spacing(tmp_path):
    volume = fd.open(series(tmp_path, [0.63, -0.62, 1.255, 0]))
    np.testing.assert_array_equal(volume, SLICES[[1, 3, 0, 2]])
    assert (volume.dims[0], volume.attrs["z_position"]) == ("z", -620)
    assert volume.attrs["z_step"] == pytest.approx(625)


def test_a_missing_slice_is_told_of(tmp_path):
    with pytest.warns(UserWarning, match="spacing of its slices is left out"):
        volume = fd.open(series(tmp_path, [8, 4, 2, 0]))
    np.testing.assert_array_equal(volume, SLICES[::-1])
    assert "z_step" not in volume.attrs


@pytest.mark.parametrize(
    ("depths", "orientation"), [([2, 0, 2, 0], AXIAL), ([3, 2, 1, 0], SAGITTAL)]
)
def test_slices_without_a_depth_each_stay_in_the_order_of_names(tmp_path, depths, orientation):
    with pytest.warns(UserWarning, match="in the order of their names"):
        np.testing.assert_array_equal(fd.open(series(tmp_path, depths, orientation)), SLICES)


def test_what_is_read_a_plane_at_a_time_streams(tmp_path):
    assert facts(series(tmp_path, range(4)))["streams"]
    assert not facts(tmp_path / "0.dcm")["streams"]
    assert facts(public_file("more/cluster.nd2"))["streams"]
