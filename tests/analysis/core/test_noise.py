import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage, signal

from ramand.analysis.core.spectrum import Spectrum, estimate_noise

X = np.arange(2048.0)
BANDS = sum(height / (1 + ((X - place) / 6) ** 2) for place, height in [(300, 300), (900, 40), (1500, 150)])
NOISE = np.random.default_rng(0).normal(size=X.size)


def test_bands_spikes_and_gaps_do_not_count_as_noise():
    y = BANDS + NOISE
    y[::97] += 500
    y[1000:1040] = np.nan
    assert estimate_noise(Spectrum(X, y)) == pytest.approx(1, rel=0.1)


def test_tall_bands_get_their_shot_noise():
    truth = np.sqrt(30 * BANDS + 50)
    assert estimate_noise(Spectrum(X, 30 * BANDS + truth * NOISE)) == pytest.approx(truth, rel=0.25)


def test_noise_that_varies_along_the_axis_is_followed():
    truth = 1 + 4 * X / X.size
    ratio = estimate_noise(Spectrum(X, truth * NOISE)) / truth
    assert np.quantile(ratio, [0.1, 0.9]) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("points", [2, 3, 5])
def test_smoothing_does_not_make_the_errors_smaller(points):
    y = ndimage.uniform_filter1d(BANDS + NOISE, points)
    assert estimate_noise(Spectrum(X, y)) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("points", [3, 5, 9])
@pytest.mark.parametrize("seed", range(4))
def test_a_crowded_spectrum_may_be_smoothed_too(points, seed):
    rng = np.random.default_rng(seed)
    heights, places, half_widths = rng.uniform([7, 0, 3], [200, X.size, 10], (80, 3)).T
    y = (heights / (1 + ((X[:, None] - places) / half_widths) ** 2)).sum(axis=1) + rng.normal(size=X.size)
    sigma = estimate_noise(Spectrum(X, ndimage.uniform_filter1d(y, points)))
    assert np.median(sigma) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("points", [7, 11, 15])
@pytest.mark.parametrize("seed", range(4))
def test_savitzky_and_golays_filter_is_not_taken_for_a_running_mean(points, seed):
    y = signal.savgol_filter(BANDS + np.random.default_rng(seed).normal(size=X.size), points, 2)
    assert np.median(estimate_noise(Spectrum(X, y))) == pytest.approx(1, rel=0.2)


def test_whole_counts_with_little_noise():
    y = np.round(BANDS + 0.4 * NOISE)
    assert estimate_noise(Spectrum(X, y)) == pytest.approx(np.std(y - BANDS), rel=0.15)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_order_and_scale_do_not_matter(scale):
    order = np.random.default_rng(1).permutation(X.size)
    sigma = estimate_noise(Spectrum(X, BANDS + NOISE))
    shuffled = estimate_noise(Spectrum(X[order], scale * (BANDS + NOISE)[order]))
    assert shuffled / scale == pytest.approx(sigma[order])


@pytest.mark.parametrize("y", [np.ones(100), [1, 5, 2], np.full(50, np.nan)])
def test_nothing_to_go_by_gives_nan(y):
    assert np.isnan(estimate_noise(Spectrum(np.arange(len(y)), y))).all()


@given(arrays(float, st.integers(1, 300), elements=st.floats(-1e9, 1e9, width=32) | st.just(np.nan)))
def test_never_zero(y):
    assert not (estimate_noise(Spectrum(np.arange(y.size), y)) <= 0).any()
