"""PNM, AVIF, JPEG XL, EXR and HEIC."""

import pickle

import cv2
import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import pyvips
from PIL import Image, ImageCms, ImageOps

import flowdip as fd
from flowdip.io.formats import exr, pnm
from flowdip.io.sources import open_source
from flowdip.nodes import ColorConvert

from files import by_libvips, facts, read, write
from support import apply, noise, public_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved(path, data):
    path.write_bytes(data)
    return path


def credit(orientation=1):
    exif = Image.Exif()
    exif.update({33432: "Ada", 306: "2024:05:31 14:03:00", 274: orientation})
    return exif.tobytes()


def by_opencv(path):
    pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return pixels[..., ::-1] if pixels.ndim == 3 else pixels


def as_exr(path, channels, **header):
    OpenEXR.File(header, {name: each.copy() for name, each in channels.items()}).write(str(path))
    return path


@pytest.mark.parametrize("is_binary", [0, 1])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize(("name", "shape"), [("in.pgm", (23, 37)), ("in.ppm", (23, 37, 3))])
def test_pnm_from_opencv(tmp_path, name, shape, dtype, is_binary, monkeypatch):
    monkeypatch.setattr(pnm, "_TEXT_BYTES", 101)
    cv2.imwrite(
        str(path := tmp_path / name), noise(shape, dtype), [cv2.IMWRITE_PXM_BINARY, is_binary]
    )
    np.testing.assert_array_equal(read(path, (7, 11)), by_opencv(path), strict=True)


@pytest.mark.parametrize("is_binary", [0, 1])
def test_a_bitmap_is_true_where_it_is_white(tmp_path, is_binary):
    mask = noise((23, 37)) > 99
    cv2.imwrite(
        str(path := tmp_path / "in.pbm"), np.uint8(255) * mask, [cv2.IMWRITE_PXM_BINARY, is_binary]
    )
    np.testing.assert_array_equal(read(path, (7, 11)), mask, strict=True)


@pytest.mark.parametrize("piece", [1, 3, 7, 1000])
def test_comments_and_any_largest_value(tmp_path, piece, monkeypatch):
    monkeypatch.setattr(pnm, "_TEXT_BYTES", piece)
    text = b"P2 # 9 9\n3\n#x\n2 1000\n0 1000 # 77 and a comment of some length 5\n500\n1 22\t333"
    assert read(path := saved(tmp_path / "in.pgm", text)).tolist() == [[0, 1000, 500], [1, 22, 333]]
    assert by_libvips(write(path, tmp_path / "out.png"))[0].tolist() == [0, 65535, 32768]


@pytest.mark.parametrize(
    ("model", "channels"),
    [
        ("GRAYSCALE_ALPHA", ["Y", "alpha"]),
        ("RGB_ALPHA", ["R", "G", "B", "alpha"]),
        ("CMYK", ["C", "M", "Y", "K"]),
        ("", ["0", "1", "2", "3"]),
    ],
)
def test_pam(tmp_path, model, channels):
    pixels = noise((5, 6, len(channels)), "u2") >> 4
    header = (
        f"P7\nWIDTH 6\nHEIGHT 5\nDEPTH {len(channels)}\nMAXVAL 4095\nTUPLTYPE {model}\nENDHDR\n"
    )
    path = saved(tmp_path / "in.pam", header.encode() + pixels.astype(">u2").tobytes())
    np.testing.assert_array_equal(read(path, (2, 4)), pixels, strict=True)
    assert (facts(path)["channels"], facts(path)["white"]) == (channels, 4095)


@pytest.mark.parametrize("shape", [(23, 37), (23, 37, 3)])
def test_pfm(tmp_path, shape):
    cv2.imwrite(str(path := tmp_path / "in.pfm"), noise(shape, "f4"))
    np.testing.assert_array_equal(read(path, (7, 11)), by_opencv(path), strict=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"P5 4 4 255\nshort", "cut short"),
        (b"P5 4 4", "cut short"),
        (b"P2 2 2 255\n100 200 250", "cut short"),
        (b"P2 2 1 9\n1 10", "outside 0 to 9"),
        (b"P5 1 1 70000\nxxxx", "1 to 65535"),
    ],
)
def test_a_bad_pnm_is_refused(tmp_path, data, cause):
    with pytest.raises(fd.InputError, match=cause):
        read(saved(tmp_path / "in.pgm", data))


def test_further_images_of_a_pnm_are_told_of(tmp_path):
    with pytest.warns(UserWarning, match="only the first"):
        assert read(saved(tmp_path / "in.pgm", b"P5 2 1 255\nab" * 2)).tolist() == [[97, 98]]


@pytest.mark.parametrize("name", ["hopper.ppm", "16_bit_binary.pgm", "hopper.avif", "exif.avif"])
def test_public_files(name):
    with Image.open(path := public_file("more") / name) as theirs:
        np.testing.assert_array_equal(apply(path, tile=50), ImageOps.exif_transpose(theirs))


@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("shape", [(18, 21), (18, 21, 2), (18, 21, 3), (18, 21, 4), (3, 18, 21, 3)])
def test_avif_at_its_full_depth(tmp_path, shape, bits):
    pixels = noise(shape) if bits == 8 else noise(shape, "u2") >> 16 - bits
    data = imagecodecs.avif_encode(pixels, level=100, bitspersample=bits, speed=10)
    np.testing.assert_array_equal(
        read(path := saved(tmp_path / "in.avif", data)), pixels, strict=True
    )
    assert facts(path)["white"] == 2**bits - 1


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avif_is_upright_and_has_its_profile(tmp_path, orientation):
    options = {"exif": credit(orientation), "icc_profile": PROFILE, "subsampling": "4:4:4"}
    Image.fromarray(noise((18, 21, 3))).save(path := tmp_path / "in.avif", speed=10, **options)
    np.testing.assert_allclose(read(path), pyvips.Image.heifload(path).numpy(), atol=1)
    assert "sRGB" in facts(path)["icc"]


def test_the_other_images_of_an_avif_are_told_of(tmp_path):
    pages = pyvips.Image.new_from_array(noise((32, 21, 3)), interpretation="srgb")
    pages.heifsave(path := tmp_path / "in.avif", compression="av1", page_height=16, effort=0)
    with pytest.warns(UserWarning, match="only the main one of its 2 images"):
        assert read(path).shape == (16, 21, 3)


def test_an_avif_is_cut_to_its_clean_aperture(tmp_path):
    options = {"icc_profile": (filler := b"x" * 28), "subsampling": "4:4:4", "speed": 10}
    Image.fromarray(noise((18, 22, 3))).save(path := tmp_path / "in.avif", **options)
    # The aperture takes the place of the profile, which is the fourth property, and is essential.
    aperture = b"clap" + np.array([10, 1, 8, 1, 2, 1, -1, 1], ">i4").tobytes()
    data = path.read_bytes().replace(b"colrprof" + filler, aperture)
    path.write_bytes(data.replace(b"\x01\x02\x83\x04", b"\x01\x02\x83\x84", 1))
    assert read(path).shape == (8, 10, 3)
    np.testing.assert_allclose(read(path, (3, 4)), pyvips.Image.heifload(path).numpy(), atol=1)


def test_an_avif_in_hdr_is_told_of(tmp_path):
    options = {"level": 90, "bitspersample": 10, "primaries": 9, "transfer": 16, "speed": 10}
    data = imagecodecs.avif_encode(noise((8, 8, 3), "u2") >> 6, **options)
    with pytest.warns(UserWarning, match="BT.2020 primaries and PQ transfer curve"):
        open_source(saved(tmp_path / "in.avif", data))


@pytest.mark.parametrize(
    ("dtype", "bits"), [("u1", 8), ("u1", 4), ("u2", 12), ("f2", 0), ("f4", 0)]
)
@pytest.mark.parametrize("shape", [(16, 32), (9, 700, 2), (300, 400, 3), (24, 8, 4)])
def test_the_header_of_a_jpeg_xl_gives_its_type(tmp_path, shape, dtype, bits):
    pixels = noise(shape, dtype)
    pixels = pixels >> 8 * pixels.itemsize - bits if bits else pixels
    data = imagecodecs.jpegxl_encode(pixels, lossless=True, bitspersample=bits or None, effort=1)
    np.testing.assert_array_equal(
        read(path := saved(tmp_path / "in.jxl", data)), pixels, strict=True
    )
    assert facts(path)["white"] == (2**bits - 1 if bits else 1)


def test_a_lossy_jpeg_xl_and_one_of_bands(tmp_path):
    smooth = cv2.GaussianBlur(noise((40, 56, 3)), None, 3)
    path = saved(tmp_path / "in.jxl", imagecodecs.jpegxl_encode(smooth, distance=0.5))
    assert facts(path)["space"] == "rgb"
    assert np.abs(read(path) - smooth.astype(int)).mean() < 2
    bands = noise((5, 9, 8))
    saved(path, imagecodecs.jpegxl_encode(bands, lossless=True, planar=True, photometric="gray"))
    np.testing.assert_array_equal(read(path), np.moveaxis(bands, 0, -1))


def test_a_jpeg_xl_made_from_a_jpeg_is_upright_and_has_its_credit(tmp_path):
    smooth = Image.fromarray(cv2.GaussianBlur(noise((40, 56, 3)), None, 2))
    smooth.save(jpeg := tmp_path / "in.jpg", exif=credit(6), subsampling=0)
    path = saved(tmp_path / "in.jxl", imagecodecs.jpegxl_encode_jpeg(jpeg.read_bytes()))
    assert np.abs(read(path) - by_libvips(jpeg).astype(int)).mean() < 1
    assert (facts(path)["copyright"], facts(path)["date"]) == ("Ada", "2024-05-31T14:03:00")


def test_the_profile_of_a_jpeg_xl_is_told_of(tmp_path):
    Image.fromarray(noise((16, 24, 3))).save(jpeg := tmp_path / "in.jpg", icc_profile=PROFILE)
    with pytest.warns(UserWarning, match="ICC profile is left out"):
        open_source(saved(tmp_path / "in.jxl", imagecodecs.jpegxl_encode_jpeg(jpeg.read_bytes())))


def test_the_later_frames_of_a_jpeg_xl_are_told_of(tmp_path):
    frames = noise((3, 9, 8, 3))
    path = saved(tmp_path / "in.jxl", imagecodecs.jpegxl_encode(frames, lossless=True))
    with pytest.warns(UserWarning, match="only the first frame"):
        np.testing.assert_array_equal(read(path), frames[0])


@pytest.mark.parametrize("is_tiled", [False, True])
@pytest.mark.parametrize("compression", range(len(exr._BLOCK_ROWS)))
def test_an_exr_in_pieces_equals_the_librarys_whole(tmp_path, compression, is_tiled, monkeypatch):
    monkeypatch.setattr(exr, "_CHUNK_BYTES", 2**13)
    header = {"compression": OpenEXR.Compression(compression)}
    if is_tiled:
        tiles = OpenEXR.TileDescription()
        tiles.xSize, tiles.ySize = 32, 48
        header |= {"type": OpenEXR.tiledimage, "tiles": tiles}
    elif compression % 2:
        header["lineOrder"] = OpenEXR.DECREASING_Y
    pixels = cv2.GaussianBlur(noise((300, 45, 3), "f4"), None, 2).astype("f2")
    path = as_exr(tmp_path / "in.exr", {"RGB": pixels}, **header)
    theirs = OpenEXR.File(str(path)).channels()["RGB"].pixels
    np.testing.assert_array_equal(read(path, (70, 20)), theirs, strict=True)
    assert facts(path)["streams"]


def test_an_exr_is_linear_light_with_its_alpha_divided_out(tmp_path):
    pixels = np.float32([[[0.09, 0.5, 0, 0.5], [0.25, 0, 0, 0]]])
    path = as_exr(tmp_path / "in.exr", {"RGBA": pixels}, owner="Ada")
    np.testing.assert_allclose(read(path), [[[0.18, 1, 0, 0.5], [0.25, 0, 0, 0]]])
    np.testing.assert_allclose(apply(path, ColorConvert(to="rgb"))[0, 0], [0.4614, 1, 0, 0.5], 1e-3)
    assert facts(path)["copyright"] == "Ada"


def test_the_layers_and_parts_of_an_exr_are_chosen(tmp_path):
    names = ["R", "G", "B", "Z", "normal.X", "normal.Y", "normal.Z"]
    planes = {name: noise((40, 9), "f4", seed) for seed, name in enumerate(names)}
    ids = noise((40, 9), "u4")
    parts = [OpenEXR.Part({}, dict(planes), "beauty"), OpenEXR.Part({}, {"id": ids}, "objects")]
    OpenEXR.File(parts).write(path := str(tmp_path / "in.exr"))
    with pytest.warns(UserWarning, match="series 0 of its 2.*layer main of its 3") as caught:
        np.testing.assert_array_equal(read(path), np.dstack([planes[name] for name in "RGB"]))
    assert len(caught) == 1
    np.testing.assert_array_equal(read(f"{path}#series=0,layer=Z"), planes["Z"])
    assert facts(f"{path}#series=0,layer=normal")["channels"] == names[4:]
    np.testing.assert_array_equal(read(f"{path}#series=objects"), ids, strict=True)


def test_the_windows_of_an_exr(tmp_path):
    data, display = np.int32([[-2, 3], [6, 42]]), np.int32([[0, 0], [9, 49]])
    pixels, shown = noise((40, 9), "f4"), np.zeros((50, 10), "f4")
    shown[3:43, :7] = pixels[:, 2:]
    windows = {"dataWindow": tuple(data), "displayWindow": tuple(display)}
    path = as_exr(tmp_path / "in.exr", {"Y": pixels}, **windows)
    with pytest.warns(UserWarning, match="#window=display"):
        np.testing.assert_array_equal(read(path), pixels)
    np.testing.assert_array_equal(apply(f"{path}#window=display", tile=4), shown)


@pytest.mark.parametrize(("mode", "bits"), [("RGB", 8), ("RGBA", 8), ("RGB;16", 10), ("L", 8)])
def test_heic(tmp_path, mode, bits):
    pixels = noise((40, 66, len(mode.removesuffix(";16"))), "u1" if bits == 8 else "u2")
    picture = pillow_heif.from_bytes(mode, (66, 40), pixels.tobytes())
    picture.save(path := tmp_path / "in.heic", quality=-1, chroma=444, matrix_coefficients=0)
    np.testing.assert_array_equal(read(path), pixels.squeeze() >> 8 * pixels.itemsize - bits)
    assert facts(path)["white"] == 2**bits - 1


def test_a_heic_is_turned_once_and_its_other_images_are_told_of(tmp_path):
    smooth = [cv2.GaussianBlur(noise((40, 66, 3), seed=seed), None, 2) for seed in (1, 2)]
    first, second = (pillow_heif.from_pillow(Image.fromarray(each)) for each in smooth)
    options = {"quality": -1, "chroma": 444, "matrix_coefficients": 0, "icc_profile": PROFILE}
    first.save(path := tmp_path / "in.heic", append_images=[second[0]], exif=credit(6), **options)
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        np.testing.assert_array_equal(read(path), np.rot90(smooth[0], -1))
    np.testing.assert_array_equal(read(f"{path}#series=1"), pillow_heif.open_heif(path)[1])
    assert facts(path)["copyright"] == "Ada"
    assert "sRGB" in facts(path)["icc"]


@pytest.mark.parametrize("suffix", [".ppm", ".avif", ".jxl", ".exr", ".heic"])
def test_a_reader_can_be_pickled_and_a_cut_file_is_refused(tmp_path, suffix):
    pixels, path = noise((64, 64, 3)), tmp_path / f"in{suffix}"
    if suffix == ".exr":
        as_exr(path, {"RGB": pixels.astype("f4")})
    elif suffix == ".heic":
        pillow_heif.from_pillow(Image.fromarray(pixels)).save(path)
    else:
        imagecodecs.imwrite(path, pixels) if suffix != ".ppm" else cv2.imwrite(str(path), pixels)
    copy = pickle.loads(pickle.dumps(open_source(path)))
    np.testing.assert_array_equal(copy.read(0, fd.Region(5, 6, 7, 8)), read(path)[5:12, 6:14])
    data = path.read_bytes()
    for length in (13, 40, len(data) // 2, len(data) - 9):
        with pytest.raises(fd.InputError, match=path.name):
            read(saved(path, data[:length]))
