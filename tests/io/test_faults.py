"""Damaged inputs name themselves, and no output replaces what it should not."""

import math
import pickle
import struct
import warnings
import zlib

import numpy as np
import pytest
import pyvips
import tifffile
from click.testing import CliRunner
from PIL import Image
from psd_tools import PSDImage

import flowdip as fd
from flowdip.cli import commands
from flowdip.io.formats.common import vips
from flowdip.io.sources import open_source
from flowdip.io.storage import replacing
from flowdip.nodes import Flip

from files import read, write
from support import Spy, chain, noise

PIXELS = noise((40, 50, 3))
STACK = noise((5, 20, 30))


def by_pillow(format, pixels=PIXELS, **options):
    return lambda path: Image.fromarray(pixels).save(path, format, **options)


MORE = {"save_all": True, "append_images": [Image.fromarray(page) for page in STACK[1:]]}
MAKERS = {
    "tiff": lambda path: tifffile.imwrite(path, PIXELS),
    "tiled": lambda path: tifffile.imwrite(path, PIXELS, tile=(16, 16), compression="zlib"),
    "libtiff": by_pillow("TIFF", compression="tiff_lzw"),
    "pages": by_pillow("TIFF", STACK[0], **MORE),
    "shaped": lambda path: tifffile.imwrite(path, STACK),
    "imagej": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "ome": lambda path: tifffile.imwrite(path, STACK, ome=True),
    "own": lambda path: write(STACK, path.with_suffix(".tif"), compression="zstd").rename(path),
    "png": by_pillow("PNG"),
    "jpeg": by_pillow("JPEG"),
    "progressive": by_pillow("JPEG", progressive=True),
    "gif": by_pillow("GIF"),
    "animation": by_pillow("GIF", STACK[0], **MORE),
    "bmp": by_pillow("BMP"),
    "webp": by_pillow("WEBP"),
    "jp2": by_pillow("JPEG2000"),
    "j2k": by_pillow("JPEG2000", no_jp2=True),
    "psd": lambda path: PSDImage.frompil(Image.fromarray(PIXELS)).save(path),
    "npy": lambda path: write(PIXELS, path.with_suffix(".npy")).rename(path),
}


def made(tmp_path, kind):
    MAKERS[kind](tmp_path / "broken")
    return tmp_path / "broken", (tmp_path / "broken").read_bytes()


@pytest.mark.parametrize("kind", MAKERS)
def test_a_file_that_is_cut_short_is_refused_or_loses_nothing(tmp_path, kind, capfd):
    path, data = made(tmp_path, kind)
    whole, refused = read(pickle.loads(pickle.dumps(open_source(path)))), 0
    for length in np.linspace(0, len(data) - 1, 40, dtype=int):
        path.write_bytes(data[:length])
        try:
            np.testing.assert_array_equal(read(path), whole, f"cut at {length} of {len(data)}")
        except fd.InputError as error:
            refused += "broken cannot be read" in str(error)
    assert refused > 30
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["png", "jpeg"])
def test_a_streamed_file_that_is_cut_short_is_refused_each_time(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(vips, "LARGEST_WHOLE_BYTES", 0)
    path, data = made(tmp_path, kind)
    path.write_bytes(data[: len(data) // 2])
    for _ in range(2):
        with pytest.raises(fd.InputError, match="broken cannot be read"):
            read(path)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_damaged_header_gives_a_message_or_an_image(tmp_path, kind):
    path, data = made(tmp_path, kind)
    random, refused = np.random.default_rng(0), 0
    # Some writers put the header last.
    start, stop = (-200, 0) if kind in ("own", "libtiff") else (0, 120)
    for _ in range(30):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(start, stop, 3)] = random.integers(256, size=3)
        path.write_bytes(damaged)
        try:
            with warnings.catch_warnings(action="ignore"):
                source = open_source(path).source
                if source.type.nbytes * math.prod(source.planes) + source.decode_bytes < 2**24:
                    read(path)
        except fd.InputError as error:
            refused += "broken cannot be read" in str(error)
    assert refused


def enlarge_tiff(path, data):
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            if tag := tiff.pages[0].tags.get(name):
                tag.overwrite(2**30, dtype="I")


def enlarge_png(path, data):
    header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + data[24:29]
    path.write_bytes(data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:])


def swapping(old, new):
    return lambda path, data: path.write_bytes(data.replace(old, new, 1))


ENLARGERS = {
    "tiff": enlarge_tiff,
    "tiled": enlarge_tiff,
    "libtiff": enlarge_tiff,
    "png": enlarge_png,
    "jpeg": swapping(struct.pack(">HH", 40, 50), struct.pack(">HH", 65000, 65000)),
    "bmp": swapping(struct.pack("<II", 50, 40), struct.pack("<II", 10**6, 10**6)),
    "psd": swapping(struct.pack(">II", 40, 50), struct.pack(">II", 2**31, 2**31)),
    "npy": swapping(b"(40, 50, 3), }" + b" " * 10, b"(4000000, 5000000, 3), }"),
}


@pytest.mark.parametrize("kind", ENLARGERS)
def test_a_header_that_claims_too_much_is_refused_on_opening(tmp_path, kind):
    ENLARGERS[kind](*made(tmp_path, kind))
    with pytest.raises(fd.InputError, match="broken cannot be read: its header claims"):
        fd.open(tmp_path / "broken")


@pytest.mark.parametrize("name", ["blank.png", "blank.jpg", "blank.tif[compression=deflate]"])
def test_a_blank_image_is_not_taken_for_one_that_claims_too_much(tmp_path, name):
    pyvips.Image.black(3000, 3000).write_to_file(tmp_path / name)
    assert fd.open(next(tmp_path.iterdir())).shape == (3000, 3000)


@pytest.mark.parametrize("name", ["in.tif", "in.zarr"])
def test_damaged_pixels_exit_with_2_and_leave_the_old_output(tmp_path, name):
    source = write(PIXELS, tmp_path / name, compression="deflate")
    with (source / "c/0/0/0" if source.is_dir() else source).open("r+b") as file:
        file.seek(4200)
        file.write(bytes(99))
    chain().save(tmp_path / "copy.json")
    old = write(STACK, tmp_path / "out.tif").read_bytes()
    paths = [str(tmp_path / each) for each in ("copy.json", name, "out.tif")]
    result = CliRunner().invoke(commands, ["run", *paths])
    assert (result.exit_code, f"{name} cannot be read" in result.stderr) == (2, True)
    assert (tmp_path / "out.tif").read_bytes() == old


@pytest.mark.parametrize("name", ["out.tif", "out.zarr", "out.png", "out.npy"])
def test_a_failure_midway_leaves_the_old_output_and_no_debris(tmp_path, name):
    path, pixels = write(PIXELS, tmp_path / name), noise((2048, 2048))
    with pytest.raises(fd.InputError, match="the disk failed"):
        write(Spy(pixels, fail_at=3), path, tile=512)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(read(path), PIXELS)
    np.testing.assert_array_equal(read(write(Spy(pixels), path, tile=512)), pixels)


@pytest.mark.parametrize("can_exchange", [True, False])
@pytest.mark.parametrize("name", ["same.tif", "same.zarr", "same.png", "same.npy"])
def test_an_output_may_replace_its_input(tmp_path, name, can_exchange, monkeypatch):
    if not can_exchange:
        monkeypatch.setattr(replacing, "_exchange", lambda *paths: False)
    path = write(PIXELS, tmp_path / name)
    write(path, path, Flip(axis="y"), tile=16)
    np.testing.assert_array_equal(read(path), PIXELS[::-1])
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["photos.zarr", "photos.tif"])
def test_a_folder_that_is_no_zarr_store_is_never_replaced(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "precious").write_text("kept")
    with pytest.raises(fd.UsageError, match="is there, and is not"):
        write(PIXELS, tmp_path / name)
    assert (tmp_path / name / "precious").read_text() == "kept"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "it is empty"), (b"Dear reader,", "it is not one of .*TIFF"), (None, "No such file")],
)
def test_what_is_no_image_says_so(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "in.png").write_bytes(content)
    with pytest.raises(fd.InputError, match=f"in.png cannot be read: {cause}"):
        fd.open(tmp_path / "in.png")
