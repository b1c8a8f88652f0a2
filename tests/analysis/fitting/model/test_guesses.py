import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import curve_fit

from ramand.analysis import InputError, PeakGuess, Spectrum, auto_fit, fit
from ramand.analysis.fitting.fit import fit_model
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.model.guesses import TiedTo

X = np.linspace(0, 100, 300)
TIES = {"position": TiedTo("main", offset=-9), "height": TiedTo("main", 0.5), "fwhm": TiedTo(0)}
DOUBLET = [PeakGuess("lorentzian", 56, name="main"), PeakGuess("lorentzian", 45, ties=TIES)]


def band(x, position, height, fwhm):
    return height / (1 + (2 * (x - position) / fwhm) ** 2)


def doublet(x, position, height, fwhm, level):
    return band(x, position, height, fwhm) + band(x, position - 9, height / 2, fwhm) + level


@pytest.fixture(scope="module")
def spectrum():
    return Spectrum(X, doublet(X, 55, 200, 6, 10) + np.random.default_rng(0).normal(size=X.size), 1)


def test_ties_match_scipy_on_the_smaller_model(spectrum):
    result = fit(spectrum, DOUBLET, 0)
    values, covariance = curve_fit(doublet, X, spectrum.y, [55, 200, 6, 10])
    side, main = result.peaks
    errors = np.sqrt(np.diag(covariance))[:3]
    assert (result.dof, main.name, side.name) == (296, "main", None)
    assert [main.position, main.height, main.fwhm] == pytest.approx(values[:3], rel=1e-6)
    assert [main.position_err, main.height_err, main.fwhm_err] == pytest.approx(errors, rel=1e-3)
    assert [side.position + 9, 2 * side.height, side.fwhm] == pytest.approx(values[:3], rel=1e-6)
    assert [side.position_err, 2 * side.height_err, side.fwhm_err] == pytest.approx(errors, rel=1e-3)


def test_fixed_values_stay_without_an_error_and_bounds_are_flagged(spectrum):
    fixed = PeakGuess(
        "pseudo-voigt", 46, None, 6, {"lorentzian_fraction": 1}, fixed=["fwhm", "lorentzian_fraction"]
    )
    side, main = fit(spectrum, [fixed, PeakGuess("lorentzian", 55, bounds={"fwhm": (None, 5)})], 0).peaks
    assert (side.fwhm, side.fwhm_err, side.flags) == (6, None, ())
    assert (side.parameters, side.parameters_err) == (
        {"lorentzian_fraction": 1},
        {"lorentzian_fraction": None},
    )
    assert (main.fwhm, main.flags) == (5, ("at-bound",))


def test_a_result_becomes_a_file_that_keeps_its_constraints(spectrum, tmp_path):
    result = fit(spectrum, DOUBLET, [0], method=["mcga", "marquardt"], x_range=(10, 90))
    result.as_model().save(tmp_path / "model.json")
    model = FitModel.load(tmp_path / "model.json")
    assert (model.peaks[0].position, model.peaks[1].ties) == (result.peaks[1].position, TIES)
    again = fit_model(spectrum, model)
    assert (again.chi2, again.dof) == pytest.approx((result.chi2, result.dof))


def test_an_automatic_result_becomes_a_model(spectrum):
    result = fit_model(spectrum, auto_fit(spectrum).as_model())
    assert [peak.position for peak in result.peaks] == pytest.approx([46, 55], abs=0.1)


@pytest.mark.parametrize("method", ["marquardt", "mcga"])
def test_tables_give_the_constituents_of_a_mixture(tmp_path, method):
    a, b = band(X, 30, 10, 5) + band(X, 60, 4, 5), band(X, 34, 8, 7) + band(X, 80, 5, 4)
    guesses = PeakGuess("tabulated", 30.5, table=(X, a)), PeakGuess("tabulated", 34, table=(X, b))
    FitModel(guesses, 0, method=method).save(tmp_path / "mixture.json")
    result = fit_model(Spectrum(X, 3 * a + 0.7 * b + 2, 0.1), FitModel.load(tmp_path / "mixture.json"))
    assert [peak.parameters["scale"] for peak in result.peaks] == pytest.approx([3, 0.7], rel=1e-3)
    assert all(peak.parameters_err["scale"] > 0 and peak.fwhm_err is None for peak in result.peaks)
    assert fit_model(Spectrum(X, a + b, 0.1), result.as_model()).converged


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b'{"peaks": [{"profile": "voigt", "position": 1, "with": 2}]}', r"unknown field `with`.*peaks\[0\]"),
        (b'{"peaks": [{"profile": "voight", "position": 1}]}', "did you mean 'voigt'"),
        (b'{"peaks": [], "method": "mcag"}', "did you mean 'mcga'"),
        (b'{"peaks": [], "background": ["splines"]}', "did you mean 'spline'"),
        (b'{"peaks": [], "x_range": [2, 1]}', "lower first"),
        (b'{"peaks": [], "version": 2}', "version"),
        (b'{"peaks": [', "not a valid model"),
        (b"\xff\xfe", "not a valid model"),
        (None, "cannot be read"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    if text:
        (tmp_path / "model.json").write_bytes(text)
    with pytest.raises(InputError, match=message):
        FitModel.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["fwhm"]}, "give its value"),
        ({"fixed": "position"}, "list of names"),
        ({"fixed": ["positon"]}, "did you mean 'position'"),
        ({"bounds": {"fwhm": (5, 1)}}, "lower first"),
        ({"bounds": {"fwhm": (-2, -1)}}, "no value is left"),
        ({"bounds": {"position": (1, 2)}, "fixed": ["position"]}, "no value is left"),
        ({"ties": {"fwhm": TiedTo(1)}}, "circle"),
        ({"ties": {"fwhm": TiedTo("mian")}}, "matches 0 peaks"),
        ({"ties": {"fwhm": TiedTo(0, -1)}}, "cannot be met"),
        ({"ties": {"fwhm": 0}}, "must be a TiedTo"),
        ({"ties": {"lorentzian_fraction": TiedTo(0)}}, "has no lorentzian_fraction"),
        ({"table": (X, X)}, "tabulated"),
    ],
)
def test_bad_constraints_are_explained(spectrum, options, message):
    with pytest.raises(InputError, match=message):
        fit(spectrum, [DOUBLET[0], PeakGuess("voigt", 46, **options)])


def test_a_model_is_loaded_without_numba(tmp_path):
    FitModel(tuple(DOUBLET)).save(tmp_path / "model.json")
    code = "import sys; from ramand.analysis import FitModel; FitModel.load('model.json')"
    command = [sys.executable, "-c", code + "; sys.exit('numba' in sys.modules)"]
    assert subprocess.run(command, cwd=tmp_path, timeout=60).returncode == 0
