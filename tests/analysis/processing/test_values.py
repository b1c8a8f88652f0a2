"""Each tool against known truth, SciPy or Monte Carlo."""

import numpy as np
import pytest
from scipy.signal import savgol_filter

from ramand.analysis import (
    InputError,
    PeakGuess,
    PointFlag,
    Spectrum,
    combine,
    fit,
    integrate,
    process,
    read_spectra,
    split,
)
from support.data import real_file
from support.docs import examples

X = np.arange(400, 640.0)
UNEVEN = np.sort(np.random.default_rng(0).uniform(400, 640, 300))


def band(x):
    return 200 + 1000 / (1 + ((x - 520) / 8) ** 2)


def noisy(rng, x=X):
    return Spectrum(x, rng.normal(band(x), np.sqrt(band(x))), np.sqrt(band(x)))


def do(spectrum, op, /, **settings):
    return process(spectrum, [{"op": op, **settings}])


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: a + b,
        lambda a, b: a - 0.5 * b,
        lambda a, b: a * b,
        lambda a, b: a / b,
        lambda a, b: (3 - a) / 2 + 1e5 / -b,
        lambda a, b: np.float64(2) * a + b,
    ],
)
def test_operators_give_the_values_and_scatter_of_plain_arrays(formula):
    a, b = np.random.default_rng(0).normal([[300], [100]], [[4], [2]], (2, 20_000))
    x = np.arange(a.size)
    result = formula(Spectrum(x, a, 4), Spectrum(x, b, 2))
    np.testing.assert_allclose(result.y, formula(a, b))
    assert result.sigma.mean() == pytest.approx(result.y.std(), rel=0.02)


@pytest.mark.parametrize("op", ["square", "sqrt", "log", "log10", "inverse"])
def test_functions_give_the_scatter_of_their_values(op):
    y = np.random.default_rng(0).normal(300, 4, 20_000)
    result = do(Spectrum(np.arange(y.size), y, 4), op)
    np.testing.assert_allclose(result.y, getattr(np, op, np.reciprocal)(y))
    assert result.sigma.mean() == pytest.approx(result.y.std(), rel=0.02)


def test_a_value_that_does_not_exist_is_masked():
    result = do(Spectrum([1, 2, 3], [-1, 0, 10], 1), "log10")
    np.testing.assert_array_equal(result.y, [np.nan, np.nan, 1])
    assert result.flags.tolist() == [PointFlag.MASKED, PointFlag.MASKED, 0]


def test_a_scaled_spectrum_on_another_axis_is_subtracted_where_it_was_measured():
    x = np.arange(450.3, 700, 0.7)
    step = {"op": "subtract", "value": 0.5, "spectrum": Spectrum(x, 2 * band(x), 2)}
    result = process(Spectrum(X, band(X), 1), [step])
    assert result.usable.tolist() == (x[0] < X).tolist()
    assert np.abs(result.y[result.usable]).max() < 0.2


@pytest.mark.parametrize(("window", "degree", "order"), [(9, 2, 0), (21, 6, 0), (9, 3, 1), (15, 4, 2)])
def test_savitzky_golay_equals_scipys_on_an_even_axis(window, degree, order):
    spectrum = noisy(np.random.default_rng(0)).replace(x=X / 2)
    step = {"op": "derivative", "order": order} if order else {"op": "smooth"}
    result = process(spectrum, [step | {"window": window, "degree": degree}])
    assert result.y == pytest.approx(savgol_filter(spectrum.y, window, degree, order, 0.5), abs=1e-5)


def test_a_cubic_on_an_uneven_axis_is_kept_and_differentiated_exactly():
    cubic = np.polynomial.Polynomial.fromroots([420, 500, 610]) / 1e3
    spectrum = Spectrum(UNEVEN, cubic(UNEVEN), 2)
    assert do(spectrum, "smooth", degree=3).y == pytest.approx(spectrum.y)
    assert do(spectrum, "polynomial").y == pytest.approx(spectrum.y)
    assert do(spectrum, "derivative", order=2).y == pytest.approx(cubic.deriv(2)(UNEVEN))


def test_the_fourier_filter_takes_the_fast_wave_and_leaves_the_band():
    result = do(Spectrum(X, band(X) + 20 * np.cos(2.6 * X)), "fourier")
    assert result.y[10:-10] == pytest.approx(band(X)[10:-10], abs=0.5)


@pytest.mark.parametrize(
    "step",
    [
        {"op": "smooth", "window": 9},
        {"op": "fourier", "cutoff": 0.3},
        {"op": "resample", "step": 0.25},
        {"op": "resample", "step": 1.4},
        {"op": "resample", "step": 3},
    ],
    ids=str,
)
def test_a_fit_and_an_integral_after_correlating_the_noise_state_true_errors(step):
    rng, rows = np.random.default_rng(2), []
    for _ in range(200):
        spectrum = process(noisy(rng, X + 0.4), [step])
        (peak,) = fit(spectrum, [PeakGuess("lorentzian", 520)], background=0).peaks
        area = integrate(spectrum, 480, 560)
        rows.append([(peak.position, peak.position_err), (peak.area, peak.area_err), area])
    values, errors = np.transpose(rows, (2, 0, 1))
    assert errors.mean(axis=0) / values.std(axis=0) == pytest.approx(1.05, abs=0.2)


@pytest.mark.parametrize("sigma", [None, 1])
def test_smoothing_does_not_hide_noise_that_was_not_stated(sigma):
    spectrum = Spectrum(X, np.random.default_rng(0).normal(band(X), 10), sigma)
    assert np.median(do(spectrum, "smooth", window=21).given_sigma) == pytest.approx(10, rel=0.2)


def test_the_error_of_a_derivative_covers_its_scatter():
    x = np.arange(5000) / 2
    result = do(Spectrum(x, np.random.default_rng(0).normal(0, 3, x.size), 3), "derivative")
    assert 1 < np.median(result.sigma) / result.y.std() < 2


def test_resampling_keeps_the_band_and_masks_what_was_not_measured():
    x = X[(X < 420) | (X > 440)] + 0.3
    result = do(Spectrum(x, band(x), 2), "resample", step=0.5)
    np.testing.assert_array_equal(result.x, np.arange(400.5, 639.5, 0.5))
    assert result.usable.tolist() == ((result.x < 419.3) | (result.x > 441.3)).tolist()
    assert result.y[result.usable] == pytest.approx(band(result.x[result.usable]), abs=0.3)


def test_an_integral_between_points_and_the_norms():
    line = Spectrum(UNEVEN, UNEVEN - 400, 2)
    assert integrate(line, 410.5, 600.25).value == pytest.approx((200.25**2 - 10.5**2) / 2)
    assert integrate(line).value == pytest.approx(np.trapezoid(line.y, line.x))
    assert integrate(do(line, "normalise", by="area")).value == pytest.approx(1)
    assert do(line, "normalise", by=500).y == pytest.approx(line.y / 100)
    assert do(line, "normalise", high=500).y[UNEVEN <= 500].max() == 1
    assert integrate(line.replace(sigma=np.nan)).error is None
    with pytest.raises(InputError, match="within the usable points"):
        integrate(line, 0, 500)


def test_combining_weighs_by_the_noise_and_fills_gaps():
    first, second = Spectrum([1, 2, 3], [10, np.nan, 10], 1), Spectrum([3, 2, 1], [20, 20, 20], 2)
    result = combine([first, second])
    assert result.y == pytest.approx([12, 20, 12])
    assert result.sigma == pytest.approx([0.8**0.5, 2, 0.8**0.5])


def test_split_crop_and_shift_move_no_value():
    spectrum = Spectrum(X, band(X))
    assert [(part.x[0], part.x[-1]) for part in split(spectrum, [600, 500])] == [
        (400, 499),
        (500, 599),
        (600, 639),
    ]
    result = process(spectrum, [{"op": "shift", "by": -400}, {"op": "crop", "low": 10, "high": 20}])
    np.testing.assert_array_equal(result.y, band(X)[10:21])


def test_a_shift_is_a_difference_of_vacuum_wavenumbers():
    # Helium-neon is 632.8165 nm in air and 632.9915 in vacuum; neon 703.2413 is 703.4352.
    shift = do(Spectrum([703.2413], [1], unit="nm"), "convert", unit="cm-1", laser_nm=632.8165)
    assert shift.x[0] == pytest.approx(1e7 / 632.9915 - 1e7 / 703.4352, abs=0.004)
    assert do(shift, "convert", unit="nm").x[0] == pytest.approx(703.2413, abs=1e-9)


def test_a_sloping_background_is_removed():
    peak = 1000 * np.exp(-(((X - 520) / 5) ** 2))
    result = do(Spectrum(X, peak + 3 * X, 2), "baseline", method="segments", through=[410, 630])
    assert result.y[10:-10] == pytest.approx(peak[10:-10], abs=1e-6)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.9])
def test_the_manuals_example_resolves_real_ethanol_and_methanol_within_1_percent(share):
    ethanol, methanol = (
        read_spectra(real_file(f"standards/{name}_wasatch785.csv"))[0] for name in ("ethanol", "methanol")
    )
    clean = share * ethanol.y + (1 - share) * np.interp(ethanol.x, methanol.x, methanol.y)
    y = np.random.default_rng(0).normal(clean, 0.002 * clean.max())
    names = {"ethanol": ethanol, "methanol": methanol, "mixture": Spectrum(ethanol.x, y)}
    exec(next(code for code in examples("reference/tools.md") if "tabulated" in code), names)
    assert names["shares"] == pytest.approx({"ethanol": share, "methanol": 1 - share}, rel=0.01)
