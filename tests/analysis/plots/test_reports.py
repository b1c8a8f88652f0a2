import numpy as np
import pytest
from scipy import stats

from ramand.analysis import PeakGuess, Spectrum, fit, peak_table, write_curves, write_fit_log

X = np.arange(400.0, 600)
BAND = 900 / (1 + ((X - 520) / 3) ** 2)
SPECTRUM = Spectrum(X, 50 + BAND + np.random.default_rng(2).normal(size=X.size), 1)


@pytest.fixture(scope="module")
def result():
    return fit(SPECTRUM.select(X >= 450), [PeakGuess("lorentzian", 521, name="=Si")], 0)


def test_the_curves_add_up_and_end_with_the_fit(tmp_path, result):
    write_curves(SPECTRUM, result, tmp_path / "a.csv")
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert np.isnan(table[:50, 3:]).all()
    _, y, _, total, residual, background, component = table[50:].T
    np.testing.assert_allclose([total + residual, background + component], [y, total])
    np.testing.assert_allclose(component, BAND[50:], atol=3)


def test_the_log_is_the_peak_table_under_names(tmp_path, result):
    heading, line = peak_table(result).splitlines()
    row = dict(zip(heading[2:].split("\t"), line.split("\t"), strict=True))
    assert float(row["fwhm"]) == pytest.approx(6, abs=4 * float(row["fwhm_err"]))
    assert float(row["probability"]) == pytest.approx(stats.chi2.sf(float(row["chi2"]), 150 - 4))
    assert row["name"] == "'=Si"
    write_fit_log(tmp_path / "log", {"a\n=b": result, "none": []})
    assert (tmp_path / "log").read_text("utf-8").splitlines() == [heading, "# a =b", line, "# none"]
