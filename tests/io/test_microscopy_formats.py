"""CZI, ND2, LIF, MRC and DICOM, against whole reads by the libraries of their fields."""

import pickle
import re
import struct
from pathlib import Path

import imagecodecs
import liffile
import mrcfile
import nd2
import numpy as np
import pydicom
import pytest
from pydicom.pixels import apply_color_lut, apply_modality_lut
from pylibCZIrw import czi as libczi

import flowdip as fd
from flowdip.io.sources import open_source

from files import facts, read
from servers import serving
from slide_files import dicom_dataset, dicom_item
from support import apply, noise, public_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = Path(pydicom.__file__).parent / "data/test_files"


def test_the_scenes_of_a_real_czi():
    path = public_file("more/xyz__multiple_images.czi")
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        open_source(path)
    with libczi.open_czi(str(path)) as theirs:
        for scene in (0, 1):
            planes = [theirs.read(plane={"Z": z}, scene=scene)[..., 0] for z in (0, 1)]
            np.testing.assert_array_equal(apply(f"{path}#series={scene}", tile=100), planes)
    known = facts(f"{path}#series=1")
    assert (known["planes"], known["channels"]) == ({"z": 2}, ["ChA"])
    assert [known["z_step"], *known["pixel_size"]] == pytest.approx([0.3, 0.195644, 0.195644], 1e-5)
    assert known["windows"] == pytest.approx([10000, 22353])


@pytest.mark.parametrize(
    "compression", ["uncompressed:", "zstd0:", "zstd1:", "zstd1:PreProcess=HiLoByteUnpack"]
)
@pytest.mark.parametrize(("dtype", "samples"), [("u2", 1), ("f4", 1), ("u1", 3)])
def test_a_czi_mosaic_is_joined_and_its_gaps_are_holes(tmp_path, compression, dtype, samples):
    path, names = str(tmp_path / "in.czi"), ["DAPI", "GFP"][: 2 if samples == 1 else 1]
    with libczi.create_czi(path, compression_options=compression) as file:
        for seed, (t, c, tile) in enumerate(np.ndindex(2, len(names), 3)):
            corner = [(-5, 10), (20, 10), (0, 28)][tile]
            file.write(noise((20, 30, samples), dtype, seed), corner, {"T": t, "C": c})
        file.write_metadata(channel_names=dict(enumerate(names)), scale_x=2e-6, scale_y=3e-6)
    with libczi.open_czi(path) as theirs:
        planes = [[theirs.read(plane={"T": t, "C": c}) for c in range(len(names))] for t in (0, 1)]
    expected = np.array([np.dstack([each[..., ::-1] for each in plane]) for plane in planes])
    np.testing.assert_array_equal(read(path, (9, 16)), expected, strict=True)
    gaps = np.zeros((38, 55), bool)
    gaps[20:, :5] = gaps[20:, 35:] = True
    np.testing.assert_array_equal(read(open_source(path).holes, (9, 16)), [gaps, gaps])
    known = facts(path)
    assert (known["planes"], known["pixel_size"]) == ({"t": 2}, pytest.approx([3, 2]))
    assert known["channels"] == (names if samples == 1 else ["R", "G", "B"])


def test_a_czi_in_jpeg_xr(tmp_path):
    pixels = np.uint8(np.indices((40, 50, 3)).T @ [1, 2, 40]).T.copy()
    with libczi.create_czi(str(path := tmp_path / "in.czi")) as file:
        file.write(pixels)
    # The library writes no JPEG XR, so its block is replaced, and marked so in both its entries.
    encoded = bytes(imagecodecs.jpegxr_encode(pixels)).ljust(pixels.nbytes, b"\0")
    encoded = encoded.replace(b"\x76\x8d\xc9\x0d", b"\x76\x8d\xc9\x0c")  # Zeiss asks for BGR.
    data = path.read_bytes().replace(pixels.tobytes(), encoded)
    path.write_bytes(re.sub(rb"(?s)(?<=DV\x03\0\0\0.{12})\0", b"\x04", data))
    with libczi.open_czi(str(path)) as theirs:
        np.testing.assert_array_equal(theirs.read()[..., ::-1], pixels)
    np.testing.assert_array_equal(read(path), pixels)


def test_a_real_nd2():
    path = public_file("more/cluster.nd2")
    np.testing.assert_array_equal(
        apply(path, tile=16, workers=2), np.moveaxis(nd2.imread(path), 2, -1)
    )
    known = facts(path)
    assert (known["planes"], known["white"], known["z_step"]) == ({"t": 3, "z": 10}, 4095, 0.5)
    assert known["channels"] == ["5-FAM/pH 9.0", "FM 4-64/2% CHAPS"]
    assert known["channel_colors"] == ["78E90F", "FE0100"]
    assert known["pixel_size"] == pytest.approx([0.167809] * 2, 1e-5)
    assert known["position"] == pytest.approx([-4155.463 - 2.517, -26056.951 - 3.104], abs=0.01)
    assert known["date"].startswith("2014-06-18")
    with nd2.ND2File(path) as theirs:
        times = [event["Time [s]"] for event in theirs.events() if event.get("Z Index") == 0]
    assert known["t_step"] == pytest.approx(np.diff(times).mean())


def test_an_old_nd2_is_not_taken_for_its_first_frame(tmp_path):
    (tmp_path / "in.nd2").write_bytes(b"\0\0\0\x0cjP  \r\n\x87\n" + bytes(99))
    with pytest.raises(fd.InputError, match="of the old kind"):
        open_source(tmp_path / "in.nd2")


def lif(path, stack, colors):
    """A stack of (t, z, channel, y, x) with 12 bits, and an image that is stored as BGR."""

    def element(name, data, channels, axes):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}" Min="0" '
            f'Max="1" NameOfMeasuredQuantity="" Unit="" LUTName="{lut}" IsLUTInverted="0" '
            f'BytesInc="{start}" BitInc="0"/>'
            for tag, bits, lut, start in channels
        )
        axes = "".join(
            f'<DimensionDescription DimID="{number}" NumberOfElements="{data.shape[axis]}" '
            f'Origin="0" Length="{step * (data.shape[axis] - 1)}" Unit="{unit}" '
            f'BytesInc="{data.strides[axis]}" BitInc="0"/>'
            for number, axis, step, unit in axes
        )
        return (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{data.nbytes}" MemoryBlockID="{name}"/></Element>'
        )

    dyes = [(0, 12, lut, n * stack.strides[2]) for n, lut in enumerate(["Green", "Magenta"])]
    axes = [(1, 4, 2e-7, "m"), (2, 3, 3e-7, "m"), (3, 1, -1e-6, "m"), (4, 0, 2.5, "s")]
    samples = [(3 - n, 8, lut, n) for n, lut in enumerate(["Blue", "Green", "Red"])]
    children = element("cells", stack, dyes, axes)
    children += element("overview", colors, samples, [(1, 1, 0, ""), (2, 0, 0, "")])
    text = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{children}</Children></Element></LMSDataContainerHeader>"
    )
    parts = [
        struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text)),
        text.encode("utf-16le"),
    ]
    for name, data in (("cells", stack), ("overview", colors)):
        parts += [struct.pack("<IIBQBI", 0x70, 0, 0x2A, data.nbytes, 0x2A, len(name))]
        parts += [name.encode("utf-16le"), data.tobytes()]
    path.write_bytes(b"".join(parts))
    return path


def test_lif(tmp_path):
    path = lif(tmp_path / "in.lif", noise((2, 3, 2, 9, 8), "u2") >> 4, noise((7, 12, 3)))
    with liffile.LifFile(path) as theirs:
        stack, colors = (image.asarray() for image in theirs.images)
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        np.testing.assert_array_equal(read(path, (4, 5)), np.moveaxis(stack, 2, -1), strict=True)
    np.testing.assert_array_equal(read(f"{path}#series=overview", (4, 5)), colors, strict=True)
    known = facts(path)
    assert (known["planes"], known["white"]) == ({"t": 2, "z": 3}, 4095)
    assert known["channel_colors"] == ["00FF00", "FF00FF"]
    assert [known["t_step"], known["z_step"], *known["pixel_size"]] == pytest.approx(
        [2.5, 1, 0.3, 0.2]
    )


@pytest.mark.parametrize("dtype", ["i1", "i2", ">u2", "f2", "f4", "c8"])
@pytest.mark.parametrize("shape", [(9, 8), (3, 9, 8), (2, 3, 9, 8)])
def test_mrc(tmp_path, shape, dtype):
    with mrcfile.new(path := tmp_path / "in.map", (noise(shape) // 2).astype(dtype)) as file:
        file.voxel_size = 1.5, 2, 40
        file.set_extended_header(np.zeros(12, "u1"))
    np.testing.assert_array_equal(read(path, (4, 5)), mrcfile.read(path))
    if dtype != "c8":
        assert facts(path)["pixel_size"] == pytest.approx([2e-4, 1.5e-4])
        assert facts(path).get("z_step") == (pytest.approx(4e-3) if len(shape) > 2 else None)


def test_the_bytes_of_imod_have_no_sign_and_a_stack_has_no_depth(tmp_path):
    with mrcfile.new(path := tmp_path / "in.mrcs", noise((3, 9, 8)).view("i1")) as file:
        file.set_image_stack()
    data = path.read_bytes()
    path.write_bytes(data[:152] + b"IMOD" + data[156:])
    np.testing.assert_array_equal(read(path), noise((3, 9, 8)), strict=True)
    assert facts(path)["planes"] == {"plane": 3}


@pytest.mark.parametrize(
    "name",
    [
        *("CT_small", "MR_small_bigendian", "MR_small_implicit", "MR_small_RLE", "JPEG2000"),
        *("693_J2KI", "image_dfl", "liver_1frame", "rtdose", "rtdose_rle", "examples_palette"),
        *("SC_rgb_rle_16bit_2frame", "SC_rgb_jpeg_dcmtk", "SC_ybr_full_422_uncompressed"),
        *("SC_rgb_small_odd", "examples_jpeg2k", "examples_ybr_color", "examples_overlay"),
    ],
)
def test_dicom_samples(name):
    theirs = pydicom.dcmread(path := SAMPLES / f"{name}.dcm")
    expected = theirs.pixel_array
    expected = apply_color_lut(expected, theirs) if "palette" in name else expected
    np.testing.assert_array_equal(read(path, (200, 300)), expected)


@pytest.mark.parametrize(
    ("name", "twin"),
    [("MR_small_jpeg_ls_lossless", "MR_small"), ("SC_rgb_jpeg_gdcm", "SC_rgb_rle")],
)
def test_lossless_jpeg_in_dicom_needs_no_further_package(name, twin):
    expected = pydicom.dcmread(SAMPLES / f"{twin}.dcm").pixel_array
    np.testing.assert_array_equal(read(SAMPLES / f"{name}.dcm"), expected, strict=True)


def test_a_ct_gives_hounsfield_units_on_request():
    theirs = pydicom.dcmread(path := SAMPLES / "CT_small.dcm")
    expected = apply_modality_lut(theirs.pixel_array, theirs)
    np.testing.assert_array_equal(read(f"{path}#scale=apply"), expected)
    known = facts(path)
    assert (known["value_units"], known["nodata"]) == (["HU"], theirs.PixelPaddingValue)
    assert known["pixel_size"] == pytest.approx([661.468] * 2)
    assert facts(SAMPLES / "rtdose.dcm")["z_step"] == 5000


def test_monochrome1_is_inverted_and_its_measurements_are_not(tmp_path):
    stored, window = noise((9, 8), "u2") >> 4, {"WindowCenter": 110.5, "WindowWidth": 201}
    dataset = dicom_dataset("1.2.5", RescaleSlope=2, RescaleIntercept=-10, **window)
    dataset.set_pixel_data(stored, "MONOCHROME1", 12)
    dataset.save_as(path := tmp_path / "in", enforce_file_format=True)
    np.testing.assert_array_equal(read(path), 4095 - stored, strict=True)
    np.testing.assert_array_equal(read(f"{path}#polarity=stored"), stored)
    np.testing.assert_array_equal(read(f"{path}#scale=apply"), 2.0 * stored - 10)
    assert (facts(path)["white"], facts(path)["windows"]) == (4095, [4095 - 110, 4095 - 10])


def test_the_groups_of_an_enhanced_dicom(tmp_path):
    frames = [
        dicom_item(
            PlanePositionSequence=dicom_item(ImagePositionPatient=[0, 0, 2 * n]),
            PixelValueTransformationSequence=dicom_item(RescaleSlope=n + 1, RescaleIntercept=0),
        )[0]
        for n in range(3)
    ]
    shared = dicom_item(PixelMeasuresSequence=dicom_item(PixelSpacing=[0.5, 0.25]))
    groups = {"PerFrameFunctionalGroupsSequence": frames, "SharedFunctionalGroupsSequence": shared}
    dataset = dicom_dataset("1.2.5", **groups)
    dataset.set_pixel_data(noise((3, 9, 8), "u2"), "MONOCHROME2", 16)
    dataset.save_as(path := tmp_path / "in.dcm", enforce_file_format=True)
    expected = {"planes": {"z": 3}, "z_step": 2000, "pixel_size": [500, 250]}
    assert facts(path).items() >= expected.items()
    with pytest.warns(UserWarning, match="rescale is left out"):
        open_source(path)


@pytest.mark.parametrize(
    ("name", "cause"), [("rtplan", "without an image"), ("MR_truncated", "cut short")]
)
def test_a_dicom_without_all_its_pixels_is_refused(name, cause):
    with pytest.raises(fd.InputError, match=f"{name}.*{cause}"):
        read(SAMPLES / f"{name}.dcm")


@pytest.mark.parametrize("name", ["xyz__multiple_images.czi#series=1", "cluster.nd2", "rtdose.dcm"])
def test_a_file_is_read_from_a_url(name):
    folder = SAMPLES if name.endswith(".dcm") else public_file("more")
    with serving(folder) as url:
        np.testing.assert_array_equal(apply(f"{url}/{name}"), read(folder / name))


@pytest.mark.parametrize("name", ["xyz__multiple_images.czi", "cluster.nd2", "lif", "mrc"])
def test_a_reader_can_be_pickled_and_a_cut_file_is_refused(tmp_path, name):
    path, choice = tmp_path / "in", "#series=0" if name.endswith(("czi", "lif")) else ""
    if name == "lif":
        lif(path, noise((2, 3, 2, 90, 80), "u2"), noise((7, 12, 3)))
    elif name == "mrc":
        mrcfile.write(path, noise((3, 90, 80), "f4"))
    else:
        path.write_bytes(public_file(f"more/{name}").read_bytes())
    reader, region = open_source(f"{path}{choice}"), fd.Region(1, 2, 5, 5)
    copy = pickle.loads(pickle.dumps(reader))
    np.testing.assert_array_equal(copy.read(1, region), reader.read(1, region))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(fd.InputError, match="cut short"):
        read(f"{path}{choice}")
