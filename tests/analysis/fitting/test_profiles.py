import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from ramand.analysis.fitting.kernels.covariance import AREA, measure_curves
from ramand.analysis.fitting.model import Curve
from ramand.analysis.fitting.profiles import PROFILES, kind_of
from support.scenes import Band

X = np.concatenate([np.linspace(-40, 60, 401), [-3000, 5000]])
every_profile = pytest.mark.parametrize("profile", PROFILES, ids=lambda profile: profile.name)
shares = st.lists(st.floats(0.01, 0.99), min_size=6, max_size=6)


def parameters_of(profile, shares):
    shape = [p.lower + share * (p.upper - p.lower) for p, share in zip(profile.shape, shares, strict=False)]
    return np.array([10.1, 3.0, 7.0, *shape])


def curve_of(profile, parameters):
    return Curve(profile.name, *parameters[:3], tuple(parameters[3:]))


def area_and_slopes(profile, parameters):
    kinds, offsets = np.array([kind_of(profile.name)], np.intp), np.array([0, parameters.size], np.intp)
    measures, _, slopes = measure_curves(kinds, offsets, parameters, np.eye(parameters.size))
    return measures[0, AREA], slopes


def finite_differences(function, parameters, step=1e-5):
    shifts = step * np.eye(parameters.size)
    return np.array([(function(parameters + h) - function(parameters - h)) / (2 * step) for h in shifts])


@every_profile
@given(shares)
def test_derivatives_match_finite_differences(profile, shares):
    parameters = parameters_of(profile, shares)
    expected = finite_differences(lambda p: curve_of(profile, p).evaluate(X), parameters)
    np.testing.assert_allclose(curve_of(profile, parameters).derivatives(X), expected, atol=1e-4)
    expected = finite_differences(lambda p: area_and_slopes(profile, p)[0], parameters)
    np.testing.assert_allclose(area_and_slopes(profile, parameters)[1], expected, atol=1e-4)


@every_profile
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_position_height_fwhm_and_area_mean_what_they_say(profile, share):
    parameters = parameters_of(profile, [share] * 6)
    curve = curve_of(profile, parameters)
    x = np.linspace(-9.9, 30.1, 40001)
    y = curve.evaluate(x)
    assert curve.evaluate([curve.position])[0] == pytest.approx(y.max(), rel=1e-12) == curve.height
    assert np.ptp(x[y >= curve.height / 2]) == pytest.approx(curve.fwhm, abs=0.003)
    sides = [(-np.inf, curve.position), (curve.position, np.inf)]
    area = sum(quad(lambda at: curve.evaluate([at])[0], *side, epsabs=1e-6)[0] for side in sides)
    assert area_and_slopes(profile, parameters)[0] == pytest.approx(area, rel=1e-6)


@given(st.floats(0, 0.9999))
def test_voigt_matches_scipy(fraction):
    expected = Band(10.0, 1.0, 7.0, fraction).evaluate(X)
    np.testing.assert_allclose(Curve("voigt", 10.0, 1.0, 7.0, (fraction,)).evaluate(X), expected, atol=1e-7)


def test_gaussian_matches_numpy():
    expected = np.exp(-4 * np.log(2) * ((X - 10) / 7) ** 2)
    np.testing.assert_allclose(Curve("gaussian", 10, 1, 7).evaluate(X), expected, rtol=0, atol=1e-12)
