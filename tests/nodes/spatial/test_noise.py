import numpy as np
import pytest
from scipy import stats
from skimage import metrics

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import DFT, IDFT, AddNoise, Compare

from references import DTYPES, every_form
from support import apply, evaluate, noise

KINDS = ["gaussian", "salt_pepper", "speckle", "poisson"]


def flat(dtype, share=0.4):
    return np.full((200, 300), share * toolkit.white_of(dtype), dtype)


@pytest.mark.parametrize("dtype", DTYPES)
def test_noise_has_its_distribution(dtype):
    image, white = flat(dtype), toolkit.white_of(dtype)
    for node, sigma in [
        (AddNoise(), 0.1 * white),
        (AddNoise(sigma=3), 3),
        (AddNoise(kind="speckle", sigma=0.2), 0.2 * 0.4 * white),
    ]:
        assert stats.kstest((apply(image, node) - image).ravel() / sigma, "norm").pvalue > 0.001

    photons = np.rint(apply(image, AddNoise(kind="poisson", photons=10)) * 10 / white).astype(int)
    shares = np.bincount(photons.ravel())[:10] / image.size
    np.testing.assert_allclose(shares, stats.poisson.pmf(range(10), 4), atol=0.006)

    hit = apply(image, AddNoise(kind="salt_pepper", amount=0.2))
    levels, counts = np.unique(hit, return_counts=True)
    assert hit.dtype == dtype and levels.tolist() == [0, image[0, 0], white]
    np.testing.assert_allclose(counts / image.size, [0.1, 0.8, 0.1], atol=0.006)


@pytest.mark.parametrize("kind", KINDS)
def test_noise_is_the_same_in_any_tile_or_region(kind):
    image, node = noise((200, 300)), AddNoise(kind=kind, seed=7)
    whole = apply(image, node)
    np.testing.assert_array_equal(apply(image, node, tile=90, workers=2), whole)
    np.testing.assert_array_equal(
        apply(image, node, region=(120, 250, 20, 30)), whole[120:140, 250:280]
    )


def test_noise_is_the_same_in_a_pass_of_columns():
    image = noise((200, 300), np.float32)
    np.testing.assert_allclose(
        apply(image, AddNoise(), DFT(), IDFT(), AddNoise(seed=1)),
        apply(image, AddNoise(), AddNoise(seed=1)),
        atol=1e-5,
    )


def test_seeds_channels_and_places_get_unrelated_noise():
    black = np.zeros((256, 512, 3), np.uint8)
    first, second = (apply(black, AddNoise(seed=seed)) for seed in (0, 1))
    parts = [first[:128, :256, 0], first[128:, :256, 0], first[:128, 256:, 0]]
    parts += [first[:128, :256, 1], second[:128, :256, 0]]
    correlations = np.corrcoef([part.ravel() for part in parts])
    np.testing.assert_allclose(correlations, np.eye(5), atol=0.025)
    np.testing.assert_array_equal(apply(black, AddNoise(channels=["G"])), first * [0, 1, 0])


def test_poisson_noise_takes_any_float():
    result = apply(np.float32([[-1, np.nan, np.inf]]), AddNoise(kind="poisson"))
    assert result[0, 0] == 0 and np.isnan(result[0, 1]) and result[0, 2] > 1e9


@every_form
def test_comparison_equals_scikit_images(image):
    other = noise(image.shape, image.dtype, seed=1)
    a, b = image.astype(float), other.astype(float)
    expected = {
        "mse": metrics.mean_squared_error(a, b),
        "psnr": metrics.peak_signal_noise_ratio(a, b, data_range=toolkit.white_of(image.dtype)),
        "snr": -20 * np.log10(metrics.normalized_root_mse(a, b)),
        "max_difference": np.abs(a - b).max(),
        "snr_ratio": a.std() / (a - b).std(),
    }
    results = evaluate(Compare(), {"tile": 16}, a=image, b=other)
    assert results.pop("value") == results == pytest.approx(expected, rel=1e-12)


def test_images_that_differ_only_in_holes_are_equal():
    figures = evaluate(Compare(), a=np.float32([[1, np.nan, 3]]), b=np.float32([[1, 2, np.nan]]))
    ratios = dict.fromkeys(["psnr", "snr", "snr_ratio"], np.inf)
    assert figures["value"] == {"mse": 0, "max_difference": 0, **ratios}


@pytest.mark.parametrize(
    ("other", "mend"),
    [
        (noise((4, 4, 3), np.uint16), "Cast"),
        (noise((4, 4)), "ColorConvert"),
        (noise((4, 4, 4)), "Channel"),
        (noise((4, 5, 3)), "Crop"),
    ],
)
def test_unlike_images_are_not_compared(other, mend):
    with pytest.raises(fd.GraphError, match=mend):
        evaluate(Compare(), a=noise((4, 4, 3)), b=other)


def test_each_plane_of_a_stack_has_noise_of_its_own():
    stack = np.zeros((2, 200, 200), np.float32)
    first, second = noisy = apply(stack, AddNoise())
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.02
    np.testing.assert_array_equal(apply(stack, AddNoise(), tile=64), noisy)
