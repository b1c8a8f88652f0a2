import msgspec
import numpy as np
import pytest

from ramand.analysis import InputError, PeakGuess, Spectrum, fit, fit_model
from ramand.analysis.fitting.methods.cycles import CYCLES
from ramand.analysis.fitting.methods.grid import cube, parabola_minimum
from ramand.analysis.fitting.model.checks import METHODS
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.model.guesses import TiedTo
from ramand.analysis.fitting.model.start_values import start_curves
from ramand.analysis.fitting.model.weights import usable_points
from ramand.analysis.fitting.stepper import FitStepper

X = np.linspace(0, 120, 241)


def lorentzians(x, peaks):
    return sum(height / (1 + (2 * (x - position) / fwhm) ** 2) for position, height, fwhm in peaks)


def counted(x, expected, seed=0):
    return Spectrum(x, np.random.default_rng(seed).poisson(expected), np.sqrt(expected))


def pair(spacing, ratio):
    """A test of the MCGA paper: equal widths, Poisson noise, one start off by a tenth of the width."""
    truth = [(55, 1e4, 10), (55 + 10 * spacing, 1e4 * ratio, 10)]
    guesses = [PeakGuess("lorentzian", 55), PeakGuess("lorentzian", 56 + 10 * spacing)]
    return counted(X, lorentzians(X, truth) + 500), guesses


def assert_same_minimum(result, reference):
    assert result.converged
    assert result.chi2 == pytest.approx(reference.chi2, abs=1e-3)
    for peak, expected in zip(result.peaks, reference.peaks, strict=True):
        for name in ("position", "height", "fwhm"):
            error = getattr(expected, name + "_err") or 0
            assert getattr(peak, name) == pytest.approx(getattr(expected, name), abs=0.01 * error)


def test_every_named_method_exists():
    assert tuple(CYCLES) == METHODS


@pytest.mark.parametrize("method", [*METHODS[1:], ["cubic-grid", "marquardt"]], ids=str)
@pytest.mark.parametrize(("spacing", "ratio"), [(0.5, 0.75), (0.8, 1), (1, 0.25), (2, 0.5)])
def test_every_method_reaches_the_same_minimum(method, spacing, ratio):
    spectrum, guesses = pair(spacing, ratio)
    reference = fit(spectrum, guesses, 1)
    assert abs(reference.peaks[1].height - 1e4 * ratio) < 4 * reference.peaks[1].height_err
    assert_same_minimum(fit(spectrum, guesses, 1, method=method), reference)


def test_mcga_and_marquardt_agree_on_35_peaks():
    rng, x = np.random.default_rng(1), np.linspace(400, 1600, 800)
    positions = np.linspace(440, 1560, 35) + rng.uniform(-11, 11, 35)
    truth = list(zip(positions, rng.uniform(1e3, 1e4, 35), rng.uniform(7, 16, 35), strict=True))
    spectrum = counted(x, lorentzians(x, truth) + 2000 - 1e-3 * (x - 900) ** 2)
    guesses = [PeakGuess("lorentzian", at + fwhm * rng.uniform(-0.1, 0.1)) for at, _, fwhm in truth]
    reference = fit(spectrum, guesses)
    assert reference.chi2_probability > 0.01
    assert_same_minimum(fit(spectrum, guesses, method="mcga"), reference)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("background", [[0, "exponential"], "spline"], ids=str)
def test_every_method_keeps_constraints_on_any_background(method, background):
    spectrum = counted(X, lorentzians(X, [(50, 1e4, 8), (62, 5e3, 8)]) + 300 + 900 * np.exp(-X / 40))
    guesses = [
        PeakGuess("lorentzian", 50, bounds={"height": (None, 9900)}),
        PeakGuess("pseudo-voigt", 62, fixed=["position"], ties={"fwhm": TiedTo(0)}),
    ]
    result = fit(spectrum, guesses, background, method=method)
    assert result.peaks[0].height == 9900
    assert_same_minimum(result, fit(spectrum, guesses, background))


def test_the_grids_parabola_is_that_of_least_squares():
    grid = cube(3)
    costs = np.square(grid - [0.3, -0.2, 1.4]).sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, 27)
    terms = np.linalg.lstsq(np.column_stack([grid**2, grid, np.ones(27)]), costs, rcond=None)[0]
    assert parabola_minimum(grid, costs) == pytest.approx(-terms[3:6] / (2 * terms[:3]))


@pytest.mark.parametrize("spacing", [0.5, 0.8, 1, 2])
def test_overlapping_peaks_start_near_their_own_height_and_width(spacing):
    spectrum, guesses = pair(spacing, 1)
    for curve in start_curves(guesses, usable_points(spectrum, 1)):
        assert (curve.height, curve.fwhm) == pytest.approx((1e4, 10), rel=0.5)


@pytest.fixture
def stepper():
    spectrum, guesses = pair(1, 0.5)
    return FitStepper(spectrum, FitModel(tuple(guesses), 1))


@pytest.mark.parametrize("method", METHODS)
def test_stepping_leads_to_the_minimum(stepper, method):
    start = stepper.result.chi2
    assert stepper.step(method).chi2 < start
    assert not stepper.result.converged
    assert_same_minimum(stepper.step(method, cycles=500), fit(*pair(1, 0.5), 1))


def test_a_bad_edit_is_told_and_can_be_undone(stepper):
    best = stepper.step(cycles=20)
    assert stepper.edit(stepper.model).chi2 == pytest.approx(best.chi2)
    stepper.edit(msgspec.structs.replace(stepper.model, peaks=stepper.model.peaks[:1]))
    assert "worse" in stepper.step("mcga", cycles=3).flags
    assert stepper.is_worse
    assert stepper.restore_best().chi2 == stepper.best.chi2 == pytest.approx(best.chi2)
    assert (len(stepper.model.peaks), stepper.is_worse) == (2, False)


@pytest.mark.parametrize("method", METHODS)
def test_another_way_to_the_same_minimum_is_not_worse(stepper, method):
    start = stepper.model
    stepper.step(cycles=20)
    stepper.edit(start)
    assert stepper.step(method, cycles=500).converged
    assert not stepper.is_worse


def test_a_model_fits_no_spectrum_in_another_unit():
    spectrum, guesses = pair(1, 0.5)
    with pytest.raises(InputError, match="in nm, so it cannot fit spectra in cm-1"):
        fit_model(spectrum, FitModel(tuple(guesses), unit="nm"))


def test_a_refused_edit_changes_nothing_and_a_new_range_starts_a_new_best(stepper):
    before = stepper.step(cycles=20)
    with pytest.raises(InputError, match="unknown profile"):
        stepper.edit(FitModel((PeakGuess("blob", 50),)))
    assert stepper.result == before
    narrow = stepper.edit(msgspec.structs.replace(stepper.model, x_range=(30, 90)))
    assert (stepper.best, narrow.dof) == (narrow, 121 - 8)
