from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from ramand.analysis import InputError, PeakGuess, PointFlag, Spectrum, fit
from support.scenes import Band

X = np.linspace(400, 700, 600)
TRUTH = [480, 900, 9, 520, 5000, 6, 531, 1500, 12]
GUESSES = [PeakGuess("lorentzian", position) for position in (533, 479, 521)]


def lorentzians(x, *p):
    peaks = sum(h / (1 + (2 * (x - at) / w) ** 2) for at, h, w in np.reshape(p[:-3], (-1, 3)))
    return peaks + np.polyval(p[-3:], (x - 550) / 150)


@pytest.fixture(scope="module")
def spectrum():
    expected = lorentzians(X, *TRUTH, 30, -20, 200)
    return Spectrum(X, np.random.default_rng(0).poisson(expected), np.sqrt(expected))


def numbers(result, suffix=""):
    return [getattr(peak, name + suffix) for peak in result.peaks for name in ("position", "height", "fwhm")]


def test_values_and_errors_match_scipy(spectrum):
    result = fit(spectrum, GUESSES)
    start = [*TRUTH, 1, 1, 100]
    values, covariance = curve_fit(lorentzians, X, spectrum.y, start, spectrum.sigma, absolute_sigma=True)
    covariance *= max(result.reduced_chi2, 1)
    assert (result.converged, result.flags, result.dof) == (True, (), 588)
    assert result.chi2 == pytest.approx(
        np.sum(((lorentzians(X, *values) - spectrum.y) / spectrum.sigma) ** 2)
    )
    assert numbers(result) == pytest.approx(values[:9], rel=1e-5)
    assert numbers(result, "_err") == pytest.approx(np.sqrt(np.diag(covariance))[:9], rel=2e-3)
    slopes = np.pi / 2 * values[[2, 1]]
    assert result.peaks[0].area_err == pytest.approx(
        np.sqrt(slopes @ covariance[1:3, 1:3] @ slopes), rel=2e-3
    )
    assert {type(number) for number in numbers(result) + numbers(result, "_err")} == {float}


@pytest.mark.parametrize("fraction", [0.05, 0.5, 0.95])
def test_a_noiseless_voigt_is_recovered(fraction):
    band = Band(520.7, 1000, 8, fraction)
    result = fit(Spectrum(X, band.evaluate(X), 1.0), [PeakGuess("voigt", 523)], background=None)
    assert [*numbers(result), result.peaks[0].area] == pytest.approx([520.7, 1000, 8, band.area], rel=1e-6)
    assert result.converged


@given(st.integers(-30, 30), st.integers(-9, 9), st.integers(0, 100))
def test_order_and_scale_do_not_matter(spectrum, y_power, x_power, seed):
    shuffled = spectrum.select(np.random.default_rng(seed).permutation(X.size))
    a, b = 10.0**x_power, 10.0**y_power
    guesses = [PeakGuess(guess.profile, guess.position * a) for guess in GUESSES]
    scaled = fit(Spectrum(shuffled.x * a, shuffled.y * b, shuffled.sigma * b), guesses)
    for suffix in ("", "_err"):
        expected = numbers(fit(spectrum, GUESSES), suffix)
        assert np.array(numbers(scaled, suffix)) / ([a, b, a] * 3) == pytest.approx(expected, rel=1e-4)


def test_a_given_sigma_is_only_ever_scaled_up(spectrum):
    small, tiny, large, huge = (
        fit(spectrum.replace(sigma=spectrum.sigma * factor), GUESSES).peaks[0].height_err
        for factor in (0.5, 0.1, 2, 10)
    )
    assert small == pytest.approx(tiny)
    assert huge == pytest.approx(5 * large)


def test_an_estimated_sigma_is_scaled_by_chi_square(spectrum):
    estimated = spectrum.replace(sigma=None)
    understated = estimated.replace(sigma=estimated.sigma / 10)
    assert numbers(fit(estimated, GUESSES), "_err") == pytest.approx(
        numbers(fit(understated, GUESSES), "_err")
    )


def test_unsound_points_carry_no_weight(spectrum):
    y, sigma, flags = spectrum.y.copy(), spectrum.sigma.copy(), np.zeros(X.size)
    y[:5] = np.nan, 1e9, 1e9, 1e9, 1e9
    sigma[1:4] = 0, np.nan, np.inf
    flags[4] = PointFlag.SPIKE
    assert fit(Spectrum(X, y, sigma, flags=flags), GUESSES) == fit(spectrum.select(slice(5, None)), GUESSES)


@pytest.mark.parametrize(
    ("flag", "reach", "expected"),
    [
        (PointFlag.SATURATED, 1, ("saturated",)),
        (PointFlag.PLASMA, 1, ("plasma",)),
        (PointFlag.SPIKE, 1, ()),
        (PointFlag.SPIKE, 2, ("repaired",)),
        (PointFlag.RUN_REJECTED, 3, ()),
    ],
)
def test_peaks_on_flagged_points_are_flagged(spectrum, flag, reach, expected):
    result = fit(spectrum.replace(flags=np.where(abs(X - 520) < reach, flag, 0)), GUESSES)
    assert [peak.flags for peak in result.peaks] == [(), expected, ()]


def test_coincident_peaks_have_unknown_errors():
    twins = fit(Spectrum(X, lorentzians(X, *TRUTH[:3], 0, 0, 200), 1), [GUESSES[1]] * 2).peaks
    assert [(peak.height_err, peak.flags) for peak in twins] == [(None, ("unresolved", "undetermined"))] * 2


@given(
    st.floats(-1e4, 1e4), st.floats(-1e12, 1e12), st.floats(1e-9, 1e9), st.sampled_from(["gaussian", "voigt"])
)
def test_hopeless_starts_give_numbers_and_no_error_of_zero(spectrum, position, height, fwhm, profile):
    result = fit(spectrum, [PeakGuess(profile, position, height, fwhm)])
    assert np.isfinite(numbers(result)).all()
    assert all(error is None or 0 < error < np.inf for error in numbers(result, "_err"))


@pytest.mark.parametrize(
    ("peaks", "background", "message"),
    [
        ([PeakGuess("lorenzian", 520)], 2, "did you mean 'lorentzian'"),
        ([PeakGuess("voigt", np.nan)], 2, "finite"),
        ([PeakGuess("voigt", "520")], 2, "finite"),
        ([PeakGuess("voigt", 520, fwhm=0)], 2, "above 0"),
        ([PeakGuess("voigt", 520, shape={"lorentz_fraction": 1})], 2, "lorentzian_fraction"),
        ([520], 2, "PeakGuess"),
        (GUESSES, -1, "degree"),
        (GUESSES, "splin", "'spline'"),
        (GUESSES, [1, 1], "twice"),
        ([], None, "nothing to fit"),
        (GUESSES * 100, 2, "at least 904 usable points"),
        (GUESSES * 1000, 2, "region by region"),
    ],
)
def test_bad_arguments_are_named(spectrum, peaks, background, message):
    with pytest.raises(InputError, match=message):
        fit(spectrum, peaks, background)


def test_fits_in_several_threads_do_not_disturb_each_other():
    x, rng = np.linspace(0, 1000, 3000), np.random.default_rng(0)

    def job(count):
        places = np.linspace(100, 900, count)
        y = 100 * (1 / (1 + ((x - places[:, None]) / 4) ** 2)).sum(axis=0) + rng.normal(size=x.size)
        return Spectrum(x, y, 1.0), [PeakGuess("lorentzian", place + 1, 80, 10) for place in places]

    jobs = [job(count) for count in (3, 20, 7, 12)] * 10
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: fit(*job).peaks, jobs))
    assert together == [fit(*job).peaks for job in jobs]
