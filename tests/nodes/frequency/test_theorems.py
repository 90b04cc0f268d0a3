"""The theorems of the Fourier transform, for images of any small size."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from flowdip.nodes import (
    DFT,
    IDFT,
    Center,
    Conjugate,
    Flip,
    FourierShift,
    LaplacianH,
    Magnitude,
    Power,
    Rotate90,
)

from support import apply, noise

sizes = st.tuples(st.integers(1, 17), st.integers(1, 17))
images = st.builds(noise, sizes, st.just("float64"), st.integers(0, 99))
runs = st.fixed_dictionaries({"optimize": st.booleans(), "tile": st.sampled_from([None, 4])})
quick = settings(max_examples=20)


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def negated(array, axes=(0, 1)):
    """array[-v, -u]."""
    return np.roll(np.flip(array, axes), 1, axes)


@quick
@given(images, st.floats(-9, 9), runs)
def test_linearity(image, factor, run):
    def mixed(transform):
        return lambda port: transform(port) * factor + transform(port >> Flip())

    assert_same(apply(image, mixed(DFT()), **run), apply(image, mixed(lambda f: f), DFT(), **run))


@quick
@given(images, st.tuples(st.integers(-20, 20), st.integers(-20, 20)), runs)
def test_translation_changes_only_the_phase(image, shift, run):
    moved = np.roll(image, shift, (0, 1))
    assert_same(apply(image, DFT(), FourierShift(shift=shift), **run), apply(moved, DFT()))
    assert_same(apply(moved, DFT(), Magnitude(), **run), apply(image, DFT(), Magnitude()))


@quick
@given(images, runs)
def test_modulation_moves_the_spectrum(image, run):
    assert_same(apply(image, Center(), DFT(), **run), np.fft.fftshift(apply(image, DFT())))


@quick
@given(images, runs)
def test_the_spectrum_turns_with_the_image(image, run):
    turned = apply(image, Rotate90(), DFT(), Magnitude(), **run)
    assert_same(turned, negated(apply(image, DFT(), Magnitude()).T, 0))


@quick
@given(images, runs)
def test_conjugate_symmetry(image, run):
    assert_same(apply(image, DFT(), Conjugate(), **run), negated(apply(image, DFT(), **run)))
    assert_same(apply(image, DFT(), Conjugate(), IDFT(), **run), negated(image))


@quick
@given(images, runs)
def test_a_product_of_spectra_is_a_circular_convolution(image, run):
    result = apply(image, lambda f: (f >> DFT()) * (f >> Flip() >> DFT()), IDFT(), **run)
    extended = np.tile(image, (2, 2))[1:, 1:]
    assert_same(result, signal.convolve2d(extended, image[:, ::-1], "valid"))


@quick
@given(images, runs)
def test_a_product_with_a_conjugate_is_a_circular_correlation(image, run):
    result = apply(image, lambda f: DFT()(f) * (f >> Flip() >> DFT() >> Conjugate()), IDFT(), **run)
    extended = np.tile(image, (2, 2))[:-1, :-1]
    assert_same(result, signal.correlate2d(extended, image[:, ::-1], "valid"))


@quick
@given(images, st.sampled_from([("backward", 1), ("ortho", 0), ("forward", -1)]), runs)
def test_parseval(image, scaling, run):
    norm, exponent = scaling
    power = apply(image, DFT(norm=norm), Power(), **run)
    assert_same(power.sum() / image.size**exponent, (image**2).sum())


@quick
@given(sizes, st.tuples(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5)), runs)
def test_differentiation(size, near, run):
    v, u = np.trunc(np.multiply(near, size)) / size
    y, x = np.ogrid[: size[0], : size[1]]
    wave = np.cos(2 * np.pi * (v * y + u * x))
    result = apply(wave, DFT(), lambda f: f * LaplacianH()(f), IDFT(), **run)
    assert_same(result, -4 * np.pi**2 * (u**2 + v**2) * wave)
