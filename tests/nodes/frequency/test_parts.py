import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import (
    DFT,
    IDFT,
    Center,
    Conjugate,
    EnclosedPower,
    FilterH,
    FourierShift,
    FromPolar,
    Imaginary,
    Magnitude,
    Pad,
    Phase,
    Power,
    Real,
    SpectrumView,
    Unpad,
)

from support import apply, evaluate, noise

FORMS = pytest.mark.parametrize(
    ("shape", "dtype"), [((16, 21), "uint8"), ((15, 20, 3), "uint16"), ((14, 18, 3), "float32")]
)


def fft2(image):
    return np.fft.fft2(image.astype(float), axes=(0, 1))


@FORMS
@pytest.mark.parametrize(
    ("node", "reference"),
    [
        (Magnitude, np.abs),
        (Power, lambda f: np.abs(f) ** 2),
        (Real, np.real),
        (Imaginary, np.imag),
        (Conjugate, np.conj),
    ],
)
def test_parts_equal_numpys(node, reference, shape, dtype):
    image = noise(shape, dtype)
    expected = reference(fft2(image))
    np.testing.assert_allclose(
        apply(image, DFT(), node()), expected, atol=1e-6 * abs(expected).max()
    )


@FORMS
def test_phase_is_the_angle(shape, dtype):
    image = noise(shape, dtype)
    phase, expected = apply(image, DFT(), Phase()), fft2(image)
    assert abs(phase).max() <= np.float32(np.pi)
    np.testing.assert_allclose(np.exp(1j * phase), expected / abs(expected), atol=1e-4)


def test_parts_of_a_real_transfer_function():
    image, steps = noise((8, 8)), (DFT(), FilterH(cutoff=0.2, gain=-1))
    h = apply(image, *steps)
    np.testing.assert_array_equal(apply(image, *steps, Magnitude()), -h)
    np.testing.assert_array_equal(apply(image, *steps, Imaginary()), 0)
    np.testing.assert_allclose(apply(image, *steps, Phase()), np.pi)


@FORMS
def test_spectrum_view_is_the_centered_log_magnitude(shape, dtype):
    image = noise(shape, dtype)
    level = np.fft.fftshift(np.log1p(abs(fft2(image))), axes=(0, 1))
    white = toolkit.white_of(dtype)
    for before in ((), (Center(),)):
        result = apply(image, *before, DFT(), SpectrumView())
        np.testing.assert_allclose(result, level / level.max() * white, atol=1e-4 * white)


@FORMS
def test_from_polar_brings_back_norm_centering_and_padding(shape, dtype):
    def through_parts(spectrum):
        return FromPolar()((spectrum >> Magnitude()) * 2, spectrum >> Phase())

    image = noise(shape, dtype)
    steps = (Pad(), Center(), DFT(norm="forward"), through_parts, IDFT(), Center(), Unpad())
    np.testing.assert_allclose(
        apply(image, *steps), 2.0 * image, atol=1e-5 * toolkit.white_of(dtype)
    )


def test_a_magnitude_weighs_a_spectrum_in_every_channel():
    image = noise((6, 7, 4), "float64")
    result = apply(image, DFT(), lambda spectrum: spectrum / Magnitude()(spectrum))
    np.testing.assert_allclose(result, fft2(image) / abs(fft2(image)), atol=1e-9)


def test_from_polar_of_plain_images():
    magnitude, phase = noise((6, 7, 3)), 6 * noise((6, 7), "float32")
    result = evaluate(FromPolar(), magnitude=magnitude, phase=phase)["spectrum"]
    np.testing.assert_allclose(result, magnitude * np.exp(1j * phase)[..., None], atol=1e-4)


@pytest.mark.parametrize(
    "combine",
    [lambda a, b: FromPolar()(a >> Magnitude(), b >> Phase()), lambda a, b: a * (b >> Magnitude())],
)
def test_grids_that_are_centered_differently_are_refused(combine):
    with pytest.raises(fd.GraphError, match="got a centered grid"):
        apply(noise((4, 4)), lambda image: combine(image >> DFT(), image >> Center() >> DFT()))


@FORMS
def test_enclosed_power_is_its_formula(shape, dtype):
    image, radii = noise(shape, dtype), (0.33, 0, 0.11, 1, 0.11)
    power = np.atleast_3d(abs(fft2(image)) ** 2).sum(axis=2)
    distance = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1]))
    expected = [100 * power[distance <= radius].sum() / power.sum() for radius in radii]
    for before, optimize in itertools.product([(), (Center(),)], [True, False]):
        result = apply(image, *before, DFT(), EnclosedPower(radii=radii), tile=5, optimize=optimize)
        np.testing.assert_allclose(result, expected, rtol=1e-6)


def test_a_wave_on_the_circle_is_within_it():
    y, x = np.ogrid[:20, :20]
    wave = np.cos(2 * np.pi * (3 * y + 4 * x) / 20)
    result = apply(wave, DFT(), EnclosedPower(radii=(4.9, 5), unit="bins"))
    np.testing.assert_allclose(result, [0, 100], atol=1e-9)


@pytest.mark.parametrize("shape", [(15, 21), (16, 21), (15, 20, 3)])
def test_fourier_shift_equals_scipys(shape):
    image, shift = noise(shape), (1.3, -4.75)
    spectrum = ndimage.fourier_shift(fft2(image), (*shift, 0)[: image.ndim])
    expected = np.fft.ifft2(spectrum, axes=(0, 1)).real
    node = FourierShift(shift=shift)
    for steps in ((node,), (Center(), DFT(), node, IDFT(), Center())):
        for optimize in (True, False):
            np.testing.assert_allclose(apply(image, *steps, optimize=optimize), expected, atol=1e-3)


def test_a_shift_of_an_even_image_is_one_along_each_axis_in_turn():
    expected = image = noise((16, 20))
    for shift in ((0.4, 0), (0, 2.5)):
        expected = np.fft.ifft2(ndimage.fourier_shift(fft2(expected), shift)).real
    for optimize in (True, False):
        result = apply(image, FourierShift(shift=(0.4, 2.5)), optimize=optimize)
        np.testing.assert_allclose(result, expected, atol=1e-3)


def test_a_padded_shift_does_not_wrap_around():
    image = noise((16, 20))
    result = apply(image, FourierShift(shift=(3, -2), pad="fast", border="constant"))
    np.testing.assert_allclose(result, ndimage.shift(image, (3, -2), order=0), atol=1e-3)


def test_the_magnitude_of_gray_with_alpha_has_two_bands():
    pixels = noise((6, 8, 2))
    image = xr.DataArray(pixels, dims=("y", "x", "channel"), attrs={"space": "gray"})
    visible = pixels * (pixels[..., 1:] != 0)
    expected = abs(np.fft.fft2(visible, axes=(0, 1)))
    np.testing.assert_allclose(apply(image, DFT(), Magnitude()), expected, rtol=1e-4)
