"""Values from NIST's Statistical Reference Datasets, Lightnovo's technical note and Kitchin's posts."""

import re

import numpy as np
import pytest
from scipy.special import voigt_profile

from ramand.analysis import InputError, PeakGuess, Spectrum, fit
from ramand.analysis.fitting.compare import compare_profiles
from support.data import real_file

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))


def nist(name):
    """x, y, the residual sum of squares, and rows of both starts, certified values and their errors."""
    text = real_file(f"nist/{name}.dat").read_text(encoding="ascii")
    table = np.array([row.split() for row in re.findall(r"^ +b\d += (.+)$", text, re.MULTILINE)], float)
    y, x = np.loadtxt(text.splitlines()[60:]).T
    return x, y, float(re.search(r"Sum of Squares: +(\S+)", text)[1]), table.T


@pytest.mark.parametrize("sigma", [1, None])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", ["Gauss1", "Gauss2", "Gauss3"])
def test_nist_gaussians_on_an_exponential(name, start, sigma):
    x, y, squares, table = nist(name)
    units = np.array([1, 1, FWHM_PER_SIGMA / np.sqrt(2)] * 2)
    starts = (table[start, 2:] * units).reshape(2, 3)
    result = fit(
        Spectrum(x, y, sigma), [PeakGuess("gaussian", at, h, w) for h, at, w in starts], "exponential"
    )
    for suffix, row, tolerance in (("", 2, 1e-6), ("_err", 3, 5e-4)):
        found = [
            getattr(peak, key + suffix) for peak in result.peaks for key in ("height", "position", "fwhm")
        ]
        assert found == pytest.approx(table[row, 2:] * units, rel=tolerance)
    assert result.model.background(x) == pytest.approx(table[2, 0] * np.exp(-table[2, 1] * x), rel=1e-6)
    assert result.rmse**2 * x.size == pytest.approx(squares, rel=1e-9)


@pytest.mark.parametrize("sigma", [1, None])
@pytest.mark.parametrize("start", [0, 1])
def test_nist_eckerle(start, sigma):
    x, y, _, table = nist("Eckerle4")
    b1, b2, b3 = table[start]
    (peak,) = fit(
        Spectrum(x, y, sigma), [PeakGuess("gaussian", b3, b1 / b2, b2 * FWHM_PER_SIGMA)], None
    ).peaks
    units = np.array([np.sqrt(2 * np.pi), FWHM_PER_SIGMA, 1])
    assert [peak.area, peak.fwhm, peak.position] == pytest.approx(table[2] * units, rel=1e-6)
    assert [peak.area_err, peak.fwhm_err, peak.position_err] == pytest.approx(table[3] * units, rel=5e-4)


def diamond(x):
    return 292.05 * voigt_profile(x - 1331.98, 1.31, 2.06) - 0.58


def test_lightnovos_comparison():
    x = np.arange(1300.0, 1400.0)
    results = compare_profiles(Spectrum(x, diamond(x), 1), (1320, 1345))
    assert list(results) == ["voigt", "lorentzian", "gaussian"]
    for name, values in (
        ("lorentzian", (37.36, 5.772, -1.697, 0.420)),
        ("gaussian", (32.07, 5.944, 1.711, 0.779)),
    ):
        result = results[name]
        found = result.peaks[0].height, result.peaks[0].fwhm, result.model.background([1330])[0], result.rmse
        assert found == pytest.approx(values, rel=2e-4, abs=6e-4)
    (voigt,) = results["voigt"].peaks
    assert (voigt.fwhm, voigt.area) == pytest.approx((5.835, 292.05), abs=6e-4)
    assert voigt.parameters["gaussian_fwhm"] == pytest.approx(1.31 * FWHM_PER_SIGMA, rel=1e-6)
    assert voigt.parameters["lorentzian_fwhm"] == pytest.approx(2 * 2.06, rel=1e-6)


def test_the_comparison_finds_the_tallest_band_on_a_slope_beside_a_spike():
    x = np.arange(800.0, 2000.0)
    y = diamond(x) + 0.4 * diamond(x + 300) + 0.05 * x + 90 * (x == 1700)
    results = compare_profiles(
        Spectrum(x, y + np.random.default_rng(0).normal(0, 0.05, x.size)), background=1
    )
    assert next(iter(results)) == "voigt"
    assert results["voigt"].peaks[0].position == pytest.approx(1331.98, abs=0.02)
    with pytest.raises(InputError, match="no band"):
        compare_profiles(Spectrum(x, 0 * x))


def test_kitchins_areas():
    x, y = np.loadtxt(
        real_file("samples/kitchin_gc-data-21.txt"), skiprows=74, max_rows=9969, encoding="latin-1"
    ).T
    guesses = [PeakGuess("exponential-gaussian", position) for position in (4.9, 5.2)]
    result = fit(Spectrum(x, y + 352, 1), guesses, None, x_range=(4, 6))
    assert [peak.area for peak in result.peaks] == pytest.approx([1305.2, 5316.3], abs=0.1)
