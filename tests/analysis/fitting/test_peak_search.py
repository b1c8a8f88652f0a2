import numpy as np
import pytest

from ramand.analysis import InputError, Spectrum, find_peaks, fit, read_spectra, spline_maxima
from ramand.analysis.tools.fourier import fourier_noise
from support.data import real_file

X = np.linspace(400, 800, 801)


def lorentzian(position, height, fwhm):
    return height / (1 + (2 * (X - position) / fwhm) ** 2)


def noisy(y, sigma=2.0, seed=0):
    return Spectrum(X, y + np.random.default_rng(seed).normal(0, sigma, X.size), sigma)


SHOULDERED = 50 + 0.1 * X + lorentzian(500, 1000, 10) + lorentzian(508.5, 300, 10) + lorentzian(700, 200, 8)


def positions(spectrum, **options):
    return [guess.position for guess in find_peaks(spectrum, **options)]


def test_a_shoulder_shows_in_the_second_derivative_only():
    spectrum = noisy(SHOULDERED)
    assert positions(spectrum, window=13) == pytest.approx([500, 508.5, 700], abs=1.5)
    assert positions(spectrum, window=13, shoulders=False) == pytest.approx([500, 700], abs=0.5)
    assert positions(spectrum, window=13, shoulders=False, min_height=500) == pytest.approx([500], abs=0.5)


def test_the_guesses_lead_a_fit_to_the_truth_in_either_order_of_x():
    spectrum = noisy(SHOULDERED).select(slice(None, None, -1))
    result = fit(spectrum, find_peaks(spectrum, window=13), background=1)
    assert [peak.position for peak in result.peaks] == pytest.approx([500, 508.5, 700], abs=0.1)


def test_noise_and_flat_lines_have_no_peaks():
    assert [positions(noisy(0 * X, seed=seed)) for seed in range(20)] == [[]] * 20
    assert positions(Spectrum(X, 0 * X + 7)) == []
    assert spline_maxima(Spectrum(X, 0 * X + 7)).size == 0
    with pytest.raises(InputError, match="needs 9 usable points"):
        find_peaks(Spectrum([1, 2, 3], [1, 5, 1]))


def test_kitchins_spline_maxima():
    (spectrum,) = read_spectra(real_file("samples/kitchin_raman.txt"))
    band = spectrum.select((spectrum.x > 1340) & (spectrum.x < 1360))
    assert spline_maxima(band, 0.99) == pytest.approx([1346.49, 1348.14], abs=0.006)
    assert spline_maxima(band, 0.9) == pytest.approx([1346.67], abs=0.006)


@pytest.mark.parametrize("sigma", [0.5, 20])
def test_fourier_noise_is_the_true_sigma_beside_bands_and_a_spike(sigma):
    y = SHOULDERED + 5000 * (X == 600)
    assert fourier_noise(noisy(y, sigma)) == pytest.approx(sigma, rel=0.15)
    assert np.isnan(fourier_noise(Spectrum(X, 0 * X + 7)))
