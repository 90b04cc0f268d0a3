"""Slides that OpenSlide reads for us."""

import pickle
import shutil
import sys

import cv2
import numpy as np
import openslide
import pytest
from PIL import ImageCms

import flowdip as fd
from flowdip.io.sources import open_source

import slide_files
from files import facts, read
from support import apply, noise, public_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PIXELS = cv2.GaussianBlur(noise((768, 1024, 3)), None, 2)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def slide(folder, kind):
    extra = [PROFILE] if kind == "dcm" else []
    getattr(slide_files, kind)(path := folder / f"slide.{kind}", PIXELS, *extra)
    return path


def by_openslide(path, level=0):
    with openslide.OpenSlide(path) as theirs:
        return np.asarray(theirs.read_region((0, 0), level, theirs.level_dimensions[level]))


@pytest.mark.parametrize("kind", ["vms", "ndpi", "bif", "dcm"])
def test_each_level_equals_openslides_whole(tmp_path, kind):
    path = slide(tmp_path, kind)
    assert np.abs(apply(path, tile=200, workers=2) - PIXELS.astype(int)).mean() < 2
    for level in (0, 1):
        name = f"{path}#level={level}"
        np.testing.assert_array_equal(read(name, (300, 333)), by_openslide(path, level)[..., :3])
        assert facts(name)["pixel_size"] == pytest.approx([slide_files.MPP * 2**level] * 2)
    assert ("icc" in facts(path)) == (kind == "dcm")


def test_a_slide_is_cut_to_what_was_scanned_and_gaps_have_its_background(tmp_path):
    path, expected = slide(tmp_path, "mrxs"), PIXELS.copy()
    expected[by_openslide(path)[..., 3] == 0] = 0xD0, 0xE0, 0xF0
    assert (expected[128:256, 256:384] == expected[0, 0]).all()
    np.testing.assert_array_equal(read(path, (300, 333)), expected[:, 128:])
    np.testing.assert_array_equal(read(f"{path}#area=whole"), expected)


@pytest.mark.parametrize("kind", ["mrxs", "vms", "dcm"])
def test_a_reader_knows_all_its_files_and_can_be_pickled(tmp_path, kind):
    reader = open_source(slide(tmp_path, kind))
    assert {each.path for each in reader.files} == set(
        filter(lambda p: p.is_file(), tmp_path.rglob("*"))
    )
    region = fd.Region(500, 500, 20, 20)
    copy = pickle.loads(pickle.dumps(reader))
    np.testing.assert_array_equal(copy.read(0, region), reader.read(0, region))


def test_an_mrxs_is_never_taken_for_its_thumbnail(tmp_path):
    path = slide(tmp_path, "mrxs")
    shutil.rmtree(path.with_suffix(""))
    with pytest.raises(fd.InputError, match="keep all its files beside it"):
        open_source(path)


def test_without_openslide_a_tiff_is_still_read(tmp_path, monkeypatch):
    ndpi, bif = slide(tmp_path, "ndpi"), slide(tmp_path, "bif")
    expected = by_openslide(ndpi)[..., :3]
    monkeypatch.setitem(sys.modules, "openslide", None)
    np.testing.assert_array_equal(read(ndpi), expected)
    with pytest.warns(UserWarning, match=r"plain TIFF.*overlap.*\[slides\]"):
        np.testing.assert_array_equal(read(bif), PIXELS)


def test_an_svs_stays_with_the_tiff_reader():
    path = public_file("wholeslide/CMU-1-Small-Region.svs")
    assert "tiff" in type(getattr(reader := open_source(path), "stored", reader)).__module__
