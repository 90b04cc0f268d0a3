import io

import numpy as np
import PIL.Image
import pytest
from skimage import data, metrics

import flowdip as fd
from flowdip import toolkit

from support import noise

PHOTO = data.astronaut()[20:220, 100:370]
ON_EACH_KIND = pytest.mark.parametrize("photo", [PHOTO, PHOTO[..., 1]], ids=["rgb", "gray"])


def run(name, image, params=None, **others):
    return fd.Graph.load(name).compute({"image": image, **others}, params)


def stored(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def psnr(reference, image):
    return metrics.peak_signal_noise_ratio(reference, image, data_range=255)


def test_homomorphic_evens_out_lighting_and_keeps_hue_and_brightness():
    lighting = np.geomspace(0.2, 1, 512)[:, None]
    image = stored(data.gravel()[:128, :, None] * lighting * (0.9, 0.7, 0.5))
    result = run("homomorphic", image, {"low": 0.1})["result"]

    def unevenness(pixels):
        return pixels[:, -100:].mean() / pixels[:, :100].mean()

    assert unevenness(image) > 3
    assert unevenness(result) < 1.3
    np.testing.assert_allclose(result.mean(axis=(0, 1)), image.mean(axis=(0, 1)), rtol=0.01)


@pytest.mark.parametrize(("dtype", "white"), [("uint16", 65535), ("float32", 1)])
def test_homomorphic_does_the_same_at_any_depth(dtype, white):
    deep = run("homomorphic", toolkit.convert(PHOTO, np.dtype(dtype), white / 255))["result"]
    expected = run("homomorphic", PHOTO)["result"]
    np.testing.assert_allclose((deep / white).clip(0, 1) * 255, expected, atol=0.51)


@ON_EACH_KIND
def test_notches_remove_periodic_noise(photo):
    clean, (y, x) = stored(50 + 0.6 * photo), np.indices(photo.shape)[:2]
    frequencies = [[0.113, 0.207], [-0.31, 0.05]]
    waves = sum(20 * np.cos(2 * np.pi * (v * y + u * x)) for v, u in frequencies)
    results = run("periodic_noise", stored(clean + waves), {"frequencies": frequencies})
    inner = np.s_[20:-20, 20:-20]
    assert psnr(clean, stored(clean + waves)) < 23
    assert psnr(clean[inner], results["result"][inner]) > 43
    assert (results["noise"] - waves)[inner].std() < 2


@ON_EACH_KIND
def test_a_template_is_found_under_other_light(photo):
    template = stored(0.5 * photo[70:101, 120:160] + 60)
    results = run("template_matching", photo, template=template)
    assert results["place"].tolist() == [85, 140]
    assert results["result"].shape == photo.shape[:2]
    assert results["result"][85, 140] == results["score"] > 0.999


@ON_EACH_KIND
def test_wavelet_denoising_brings_the_photograph_nearer(photo):
    noisy = stored(photo + np.random.default_rng(0).normal(0, 12, photo.shape))
    assert psnr(photo, run("wavelet_denoise", noisy)["result"]) > psnr(photo, noisy) + 3
    np.testing.assert_array_equal(run("wavelet_denoise", noisy, {"threshold": 0})["result"], noisy)


@ON_EACH_KIND
def test_jpeg_loss_foretells_that_of_a_real_file(photo):
    file = io.BytesIO()
    PIL.Image.fromarray(photo).save(file, "JPEG", quality=25)
    results, real = run("jpeg_loss", photo), np.asarray(PIL.Image.open(file))
    assert results["figures"]["psnr"] == pytest.approx(psnr(photo, real), abs=0.1)
    error = abs(results["result"].astype(int) - photo)
    np.testing.assert_array_equal(results["error"], stored(4 * error))


@pytest.mark.parametrize("name", ["homomorphic", "periodic_noise", "wavelet_denoise", "jpeg_loss"])
def test_an_opaque_image_with_alpha_gives_the_same_colors(name):
    colors = noise((21, 30, 3))
    opaque = np.dstack([colors, np.full((21, 30), 255, np.uint8)])
    result = run(name, opaque)["result"]
    np.testing.assert_array_equal(result[..., :3], run(name, colors)["result"])
    np.testing.assert_array_equal(result[..., 3], 255)
