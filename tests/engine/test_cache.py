"""A cache spares earlier passes, keeps to its size and is never stale."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage.filters import threshold_otsu

import flowdip as fd
from flowdip.nodes import FrequencyFilter, Label, Linear, Map, Measure, Threshold

from support import Spy, apply, chain, noise

IMAGE = noise((700, 900)) // 2


def test_a_second_window_reads_only_itself():
    spy = Spy(IMAGE)
    mask = chain(Threshold()).lazy(spy, cache=fd.Cache(), tile=128)
    mask[:9, :9].compute()
    spy.regions.clear()
    np.testing.assert_array_equal(mask[-9:, -9:], (threshold_otsu(IMAGE) < IMAGE)[-9:, -9:])
    assert sum(region.area for region in spy.regions) <= 128**2


@pytest.mark.parametrize("kind", ["butterworth", "ideal"])
def test_a_sweep_transforms_the_rows_once(kind, tmp_path):
    spy, cache = Spy(IMAGE), fd.Cache()
    for number, cutoff in enumerate([0.02, 0.2, 0.1, 0.1]):
        spy.regions.clear()
        graph = chain(FrequencyFilter(cutoff=cutoff, kind=kind))
        graph.run(spy, tmp_path / "out.tif", cache=cache)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), graph.compute(IMAGE))
        assert bool(spy.regions) == (number == 0)


def test_any_change_is_a_miss(tmp_path):
    image, path, cache = IMAGE.copy(), tmp_path / "a.tif", fd.Cache(folder=tmp_path / "cache")
    gains = [1]
    for change in range(3):
        image[: 200 * change] += 60
        tifffile.imwrite(path, image)
        gains[0] += 1
        for source in (image, path):
            for step in (Linear(), Linear(gain=-1), Map(lambda pixels: pixels // gains[0])):
                expected = apply(source, step, Threshold())
                np.testing.assert_array_equal(
                    apply(source, step, Threshold(), cache=cache), expected
                )


def test_an_array_that_changes_under_a_lazy_result_is_refused():
    mask = chain(Threshold()).lazy(image := IMAGE.copy(), cache=fd.Cache())
    image[:300] = 255
    with pytest.raises(fd.InputError, match="changed in place"):
        mask.compute()


def test_a_folder_serves_the_next_cache_and_keeps_what_else_it_has(tmp_path):
    spy = Spy(IMAGE)
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        spy.regions.clear()
        apply(spy, FrequencyFilter(cutoff=0.1), cache=fd.Cache(folder=tmp_path))
    assert not spy.regions
    fd.Cache(size=0, folder=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_threads_share_one_that_is_too_small():
    cache = fd.Cache("8MB")

    def work(number):
        steps = FrequencyFilter(cutoff=0.05 + number % 3 / 10), Threshold()
        np.testing.assert_array_equal(apply(IMAGE, *steps, cache=cache), apply(IMAGE, *steps))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))
    assert 0 < cache.nbytes <= 8 * 2**20


def test_a_folder_that_others_can_write_to_is_refused(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.raises(fd.UsageError, match="another user"):
        fd.Cache(folder=tmp_path)


def test_objects_are_found_once():
    cache, source = fd.Cache(), Spy(noise((90, 70)))
    labels, _ = ndimage.label(source.pixels[..., 0] > 150, np.ones((3, 3)))
    for steps in ([], [Measure()]):
        graph = chain(Threshold(level=150), Label(), *steps)
        graph.compute(source, cache=cache)
        found = graph.compute(source, cache=cache)
        expected = np.bincount(labels.ravel())[1:] if steps else labels
        np.testing.assert_array_equal(found.area if steps else found, expected)
    assert sum(region.area for region in source.regions) == labels.size
