import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import curve_fit
from scipy.special import voigt_profile

from ramand.analysis import InputError, PeakGuess, Spectrum, fit
from ramand.analysis.fitting.kernels.profiles import PROFILES
from ramand.analysis.fitting.model.checks import BACKGROUNDS, ERRORS, METHODS

X = np.linspace(0, 100, 201)
NOISE = np.random.default_rng(0).normal(size=X.size)
FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))


def band(x, position, height, fwhm):
    return height / (1 + (2 * (x - position) / fwhm) ** 2)


def test_diagnostics_follow_their_definitions():
    spectrum = Spectrum(X, band(X, 50, 90, 8) + 2 * NOISE, 2)
    result = fit(spectrum, [PeakGuess("lorentzian", 50)])
    assert result.rmse == pytest.approx(np.sqrt(np.mean((spectrum.y - result.model.evaluate(X)) ** 2)))
    assert result.chi2_probability == pytest.approx(stats.chi2.sf(result.chi2, 195))


def test_a_voigts_widths_and_their_errors_match_scipy():
    def voigt(x, position, area, gaussian, lorentzian):
        return area * voigt_profile(x - position, gaussian / FWHM_PER_SIGMA, lorentzian / 2)

    y = voigt(X, 50, 3000, 5, 4) + NOISE
    values, covariance = curve_fit(voigt, X, y, [50, 3000, 5, 4])
    (peak,) = fit(Spectrum(X, y, 1), [PeakGuess("voigt", 50)], None).peaks
    names = "gaussian_fwhm", "lorentzian_fwhm"
    assert [peak.parameters[name] for name in names] == pytest.approx(values[2:], rel=1e-5)
    assert [peak.parameters_err[name] for name in names] == pytest.approx(
        np.diag(covariance)[2:] ** 0.5, rel=2e-3
    )


def test_the_x_bin_term_is_the_slope_times_the_spread_within_a_bin():
    y = band(X, 50.1, 900, 2) + 2 * NOISE
    first = curve_fit(band, X, y, [50, 900, 2])[0]
    sigma = np.hypot(2, (band(X + 1e-5, *first) - band(X - 1e-5, *first)) / 2e-5 * 0.5 / np.sqrt(12))
    covariance = curve_fit(band, X, y, first, sigma, absolute_sigma=True)[1]
    (peak,) = fit(Spectrum(X, y, 2), [PeakGuess("lorentzian", 50)], None, errors="x-bin").peaks
    assert [peak.position_err, peak.height_err, peak.fwhm_err] == pytest.approx(
        np.diag(covariance) ** 0.5, rel=0.01
    )


def test_a_scanned_error_raises_chi_square_by_one():
    spectrum = Spectrum(X, band(X, 45, 12, 9) + band(X, 55, 9, 9) + NOISE, 1.1)
    guesses = [PeakGuess("lorentzian", 45), PeakGuess("lorentzian", 55)]
    result = fit(spectrum, guesses, 0, errors="scan")
    peak = result.peaks[1]
    held = [
        PeakGuess("lorentzian", 55, None, peak.fwhm + way * peak.fwhm_err, fixed=["fwhm"]) for way in (-1, 1)
    ]
    rises = [fit(spectrum, [guesses[0], guess], 0).chi2 - result.chi2 for guess in held]
    assert min(rises) == pytest.approx(1, abs=0.03)
    assert peak.fwhm_err > 1.02 * fit(spectrum, guesses, 0).peaks[1].fwhm_err


@pytest.mark.parametrize(
    ("bands", "flag"),
    [
        ([(103, 100, 10)], "outside-range"),
        ([(50, 0.5, 10)], "under-noise"),
        ([(50, 100, 60)], "too-broad"),
        ([(50, 100, 10), (53, 80, 12)], "unresolved"),
        ([(50, 100, 20), (51, 80, 3)], None),
    ],
)
def test_doubtful_peaks_are_flagged(bands, flag):
    spectrum = Spectrum(X, sum(band(X, *each) for each in bands), 1)
    result = fit(spectrum, [PeakGuess("lorentzian", *each) for each in bands])
    assert [peak.flags for peak in result.peaks] == [(flag,) if flag else ()] * len(bands)


@st.composite
def awkward_spectra(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    size = draw(st.sampled_from([60, 30, 12, 5, 1]))
    x = rng.uniform(0, 100, size).round(draw(st.sampled_from([3, -1])))
    y = draw(st.sampled_from([100, 0, -100])) * band(x, 50, 1, 20) + draw(st.sampled_from([0, 7]))
    y = (y + draw(st.sampled_from([1, 0])) * rng.normal(size=size)) * draw(st.sampled_from([1, 1e-20, 1e20]))
    y[rng.random(size) < draw(st.sampled_from([0, 0.3, 0, 1]))] = np.nan
    return Spectrum(x, y, draw(st.sampled_from([None, 1, 0.3])))


GUESSES = st.builds(
    PeakGuess,
    st.sampled_from([profile.name for profile in PROFILES if profile.name != "tabulated"]),
    st.sampled_from([50, 50, 20, -1e4]),
    st.sampled_from([None, None, 0, -1e9, 1e12]),
    st.sampled_from([None, None, 1e-9, 1e9]),
)


@settings(max_examples=60)
@given(
    awkward_spectra(),
    st.lists(GUESSES, max_size=2),
    st.sampled_from([None, 0, 2, *BACKGROUNDS]),
    st.sampled_from(METHODS),
    st.sampled_from(ERRORS),
)
def test_awkward_input_gives_numbers_or_a_clear_error(spectrum, guesses, background, method, errors):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("ramand.analysis.fitting.methods.cycles.MAX_CYCLES", 20)
            result = fit(spectrum, guesses, background, method=method, errors=errors)
    except InputError as error:
        assert "\n" not in str(error)
        return
    assert np.isfinite([result.chi2, result.rmse, result.chi2_probability]).all()
    assert result.converged or "not-converged" in result.flags
    for peak in result.peaks:
        assert np.isfinite(
            [peak.position, peak.height, peak.fwhm, peak.area, *peak.parameters.values()]
        ).all()
        spreads = peak.position_err, peak.height_err, peak.fwhm_err, peak.area_err
        assert all(error is None or 0 < error < np.inf for error in (*spreads, *peak.parameters_err.values()))
        assert None not in spreads or peak.flags or result.flags
