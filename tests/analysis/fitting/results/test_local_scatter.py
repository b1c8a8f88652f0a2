"""Errors of a lone narrow line, whose shot noise one spectrum does not show, against its known truth."""

import numpy as np
import pytest

from ramand.analysis import PeakGuess, Spectrum, TiedTo, auto_fit, fit
from ramand.analysis.cleaning.stream import Cleaner

X = np.arange(1024.0)
POSITION = 200.3


def line(position, height):
    return height * np.exp(-np.log(2) * ((X - position) / 3) ** 2)


def counted(light, seed):
    return Spectrum(X, np.random.default_rng(seed).poisson(light))


def fit_line(spectrum):
    return fit(spectrum, [PeakGuess("gaussian", 200)], background=0)


def fit_first_run(spectrum):
    return auto_fit(Cleaner().clean([spectrum]))


@pytest.mark.parametrize("fitter", [fit_line, auto_fit, fit_first_run])
@pytest.mark.slow
def test_the_errors_cover_the_shot_noise(fitter):
    results = [fitter(counted(100 + line(POSITION, 5000), seed)) for seed in range(150)]
    peaks = [max(result.peaks, key=lambda peak: peak.height) for result in results]
    assert 0.88 <= np.mean([abs(peak.position - POSITION) < 2 * peak.position_err for peak in peaks]) <= 0.98


def test_white_noise_keeps_the_errors_of_equal_weights():
    for seed in range(20):
        y = line(POSITION, 5000) + np.random.default_rng(seed).normal(0, 10, X.size)
        (estimated,), (equal,) = (fit_line(Spectrum(X, y, sigma)).peaks for sigma in (None, 1))
        assert estimated.position_err == pytest.approx(equal.position_err, rel=0.01)


def test_a_sigma_given_to_fit_is_scaled_only_as_a_whole():
    y = counted(100 + line(POSITION, 5000), 0).y
    (too_small,), (equal,) = (fit_line(Spectrum(X, y, sigma)).peaks for sigma in (5, 1))
    assert too_small.position_err == pytest.approx(equal.position_err, rel=0.01)


def test_a_shared_width_keeps_one_error():
    spectrum = counted(100 + line(POSITION, 5000) + line(600, 60), 0)
    guesses = [PeakGuess("gaussian", 200), PeakGuess("gaussian", 600, ties={"fwhm": TiedTo(0)})]
    tall, weak = fit(spectrum, guesses, background=0).peaks
    assert weak.fwhm_err == pytest.approx(tall.fwhm_err)
