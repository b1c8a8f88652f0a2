import numpy as np
import pytest
from scipy.special import voigt_profile

from ramand.analysis import InputError, PeakGuess, Spectrum, deconvolve_peaks, fit, integrate, process

X = np.arange(-200, 1100, 2.0)
POSITIONS = np.array([0, 150, 400, 470, 700, 880.0])
HEIGHTS = np.array([40, 50, 100, 45, 120, 60.0])
STEP = {"op": "deconvolve", "fwhm": 20}


def broadened(fwhm, x=X, level=0, noise=0, seed=0):
    """Lorentzians of `fwhm` as seen through a Lorentzian of 20 cm-1, after MCGA's figure 5."""
    y = (HEIGHTS * fwhm / (fwhm + 20) / (1 + (2 * (x[:, None] - POSITIONS) / (fwhm + 20)) ** 2)).sum(axis=1)
    return Spectrum(x, level + y + np.random.default_rng(seed).normal(0, noise, x.size), noise or None)


def fitted(spectrum, fwhm):
    guesses = [PeakGuess("lorentzian", position, fwhm=fwhm) for position in POSITIONS]
    return fit(spectrum, guesses, background=0)


def worst_errors(spectrum, fwhm):
    """Of the positions and of the widths, as shares of the true width."""
    peaks = fitted(spectrum.replace(sigma=1), fwhm).peaks  # the noise, if any, is the same everywhere
    found = np.array([(peak.position, peak.fwhm) for peak in peaks])
    return np.abs(found[:, 0] - POSITIONS).max() / fwhm, np.abs(found[:, 1] / fwhm - 1).max()


@pytest.mark.parametrize("fwhm", [20, 40])
@pytest.mark.parametrize("x", [X, X + 60 * np.sin((X + 200) / 1298 * np.pi)], ids=["even", "uneven"])
def test_lines_broadened_by_20_come_back_within_2_percent(fwhm, x):
    broad = broadened(fwhm, x)
    sharp = process(broad, [STEP])
    assert max(worst_errors(sharp, fwhm)) < 0.02
    assert integrate(sharp).value == pytest.approx(integrate(broad).value, rel=1e-12)
    assert 10 < sharp.metadata["deconvolution_cycles"] < 3000


def test_the_papers_damping_stops_by_itself_between_measured_and_original():
    broad = broadened(20)
    sharp = process(broad, [STEP | {"damping": 0.1}])
    of_position, of_width = worst_errors(sharp, 20)
    assert of_position < 0.02
    assert 0 < of_width < 0.35  # the measured lines are 100 % too wide
    assert sharp.y.max() < HEIGHTS.max()
    assert integrate(sharp).value == pytest.approx(integrate(broad).value, rel=1e-12)


def test_a_damped_cycle_is_the_papers_equation_21():
    x = np.arange(200.0)
    y = 1 + 50 * np.exp2(-(((x - 100) / 5) ** 2))
    matrix = np.exp2(-(((x[:, None] - x) / 3) ** 2))
    matrix /= matrix[100].sum()
    sharp = process(Spectrum(x, y), [{"op": "deconvolve", "fwhm": 6, "profile": "gaussian", "damping": 0.1}])
    assert sharp.metadata["deconvolution_cycles"] == 1  # the flat part has settled at once
    assert sharp.y[50:150] == pytest.approx((y * (matrix.T @ (y / (matrix @ y))))[50:150])


def test_more_noise_stops_it_sooner():
    results = [process(broadened(20, noise=noise), [STEP]) for noise in (0.05, 0.5, 5)]
    first, second, third = (result.metadata["deconvolution_cycles"] for result in results)
    assert first > second > third


@pytest.mark.parametrize("level", [-30, 0, 1000])
def test_stated_errors_cover_the_scatter(level):
    results = [process(broadened(20, level=level, noise=0.5, seed=seed), [STEP]) for seed in range(30)]
    scatter, stated = np.std([each.y for each in results], axis=0), np.mean([each.sigma for each in results])
    assert np.sqrt(np.mean(scatter**2)) < stated
    peaks = [fitted(each, 20).peaks[4] for each in results]
    for name in ("position", "fwhm", "area"):
        values, errors = np.array([(getattr(p, name), getattr(p, f"{name}_err")) for p in peaks]).T
        assert values.std() < 1.3 * errors.mean()


@pytest.mark.parametrize("level", [0, 7, -7])
def test_a_flat_spectrum_stays_flat(level):
    assert process(Spectrum(X, np.full(X.size, level)), [STEP]).y == pytest.approx(level, abs=1e-9)


def test_fitted_lorentzians_are_narrowed_exactly():
    result = deconvolve_peaks(fitted(broadened(10), 30), 20)
    assert [peak.fwhm for peak in result.peaks] == pytest.approx([10] * 6, rel=1e-4)
    assert [peak.height for peak in result.peaks] == pytest.approx(HEIGHTS, rel=1e-4)
    original = (HEIGHTS / (1 + ((X[:, None] - POSITIONS) / 5) ** 2)).sum(axis=1)
    assert result.model.evaluate(X) == pytest.approx(original, abs=0.02)


@pytest.mark.parametrize(
    ("profile", "instrument", "broad", "sharp"),
    [
        ("lorentzian", "lorentzian", (0, 10), (0, 6)),
        ("gaussian", "gaussian", (5, 0), (3, 0)),
        ("voigt", "gaussian", (5, 6), (3, 6)),
        ("voigt", "lorentzian", (5, 6), (5, 2)),
    ],
)
def test_narrowed_peaks_have_the_true_height_and_honest_errors(profile, instrument, broad, sharp):
    def line(x, gaussian, lorentzian):
        return 1e4 * voigt_profile(x, gaussian / np.sqrt(8 * np.log(2)), lorentzian / 2)

    x, rng = np.linspace(-50, 50, 300), np.random.default_rng(1)
    peaks = []
    for _ in range(150):
        spectrum = Spectrum(x, rng.normal(line(x, *broad), 3), 3)
        result = deconvolve_peaks(fit(spectrum, [PeakGuess(profile, 0)], background=0), 4, instrument)
        peaks += result.peaks
    assert np.mean([peak.height for peak in peaks]) == pytest.approx(line(0, *sharp), rel=0.005)
    assert result.model.evaluate(x) == pytest.approx(line(x, *sharp), abs=0.04 * line(0, *sharp))
    for name in ("height", "fwhm"):
        values, errors = np.array([(getattr(p, name), getattr(p, f"{name}_err")) for p in peaks]).T
        assert 0.8 < errors.mean() / values.std() < 1.3


@pytest.mark.parametrize("instrument", [(35, "lorentzian"), (5, "gaussian")])
def test_a_peak_that_cannot_hold_the_instrument_line_is_flagged_and_kept(instrument):
    result = fitted(broadened(10), 30)
    kept = deconvolve_peaks(result, *instrument)
    assert all("not-deconvolved" in peak.flags for peak in kept.peaks)
    assert kept.model == result.model
    with pytest.raises(InputError, match="above 0"):
        deconvolve_peaks(result, 0)
