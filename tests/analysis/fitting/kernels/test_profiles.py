import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import exponnorm

from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.numeric_profiles import top_and_width
from ramand.analysis.fitting.kernels.profiles import PROFILES, kind_of
from ramand.analysis.fitting.methods.problem import Limits, build_problem, solution_at
from ramand.analysis.fitting.model.curves import Curve, Model, tabulated_curve
from ramand.analysis.fitting.model.points import Points
from support.scenes import Band

X = np.concatenate([np.linspace(-40, 60, 401), [-3000, 5000]])
FORMULAS = [profile for profile in PROFILES if profile.name != "tabulated"]
every_profile = pytest.mark.parametrize("profile", FORMULAS, ids=lambda profile: profile.name)
shares = st.lists(st.floats(0.01, 0.99), min_size=6, max_size=6)


def parameters_of(profile, shares):
    shape = [p.lower + share * (p.upper - p.lower) for p, share in zip(profile.shape, shares, strict=False)]
    return np.array([10.1, 3.0, 7.0, *shape])


def curve_of(profile, parameters):
    return Curve(profile.name, *parameters[:3], tuple(parameters[3:]))


def area_and_slopes(profile, parameters):
    x, free = np.sort(X), Limits((-np.inf,) * 3, (np.inf,) * 3)
    points = Points(x, np.zeros(x.size), np.ones(x.size), True)
    problem = build_problem(points, Model((curve_of(profile, parameters),)), [free])
    estimates = solution_at(problem, parameters, converged=True).estimates
    return estimates.measures[0, AREA], estimates.area_slopes


def finite_differences(function, parameters, step=1e-5):
    shifts = step * np.eye(parameters.size)
    return np.array([(function(parameters + h) - function(parameters - h)) / (2 * step) for h in shifts])


@every_profile
@given(shares)
def test_derivatives_match_finite_differences(profile, shares):
    parameters = parameters_of(profile, shares)
    expected = finite_differences(lambda p: curve_of(profile, p).evaluate(X), parameters)
    np.testing.assert_allclose(curve_of(profile, parameters).derivatives(X), expected, rtol=1e-4, atol=1e-4)
    expected = finite_differences(lambda p: area_and_slopes(profile, p)[0], parameters)
    np.testing.assert_allclose(area_and_slopes(profile, parameters)[1], expected, rtol=1e-4, atol=1e-4)


@every_profile
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_position_height_fwhm_and_area_mean_what_they_say(profile, share):
    parameters = parameters_of(profile, [share] * 6)
    curve = curve_of(profile, parameters)
    x = np.linspace(-9.9, 30.1, 40001)
    y = curve.evaluate(x)
    assert curve.evaluate([curve.position])[0] == pytest.approx(y.max(), rel=1e-12) == curve.height
    assert np.ptp(x[y >= curve.height / 2]) == pytest.approx(curve.fwhm, abs=0.003)
    level = curve.evaluate([-1e12, 1e12]).mean()  # 0 but for a Fano line
    area = quad(lambda d: np.sum(curve.evaluate([10.1 - d, 10.1 + d]) - level), 0, np.inf, epsabs=1e-6)[0]
    assert area_and_slopes(profile, parameters)[0] == pytest.approx(area, rel=1e-6)


@given(st.floats(0, 0.9999))
def test_voigt_matches_scipy(fraction):
    expected = Band(10.0, 1.0, 7.0, fraction).evaluate(X)
    np.testing.assert_allclose(Curve("voigt", 10.0, 1.0, 7.0, (fraction,)).evaluate(X), expected, atol=1e-7)


def test_gaussian_matches_numpy():
    expected = np.exp(-4 * np.log(2) * ((X - 10) / 7) ** 2)
    np.testing.assert_allclose(Curve("gaussian", 10, 1, 7).evaluate(X), expected, rtol=0, atol=1e-12)


def sigmoid_width(t, asymmetry):
    return 2 / (1 + np.exp(asymmetry * t))


PUBLISHED = {
    "asymmetric-lorentzian": lambda t, a: np.exp(-(t**2) / 50) / (1 + (t / sigmoid_width(t, a)) ** 2),
    "asymmetric-gaussian": lambda t, a: np.exp(-(t**2) / (2 * sigmoid_width(t, a) ** 2)),
    "damped-cauchy": lambda t: np.exp(-(t**2) / 50) / (1 + t**2),
    "breit-wigner-fano": lambda t, a: a**2 + (1 + 2 * a * t - a**2) / (1 + t**2),
    "exponential-gaussian": exponnorm.pdf,
}


@pytest.mark.parametrize("profile", [p for p in PROFILES if p.name in PUBLISHED], ids=lambda p: p.name)
@pytest.mark.parametrize("share", [0, 0.01, 0.4, 1])
def test_profiles_match_their_published_formulas(profile, share):
    curve = curve_of(profile, parameters_of(profile, [share] * 6))
    top, _, height, _, width, _ = top_and_width(kind_of(profile.name), sum(curve.shape, 0.0))
    t = np.linspace(-30, 30, 601)
    drawn = curve.evaluate(curve.position + (t - top) * curve.fwhm / width) * height / curve.height
    np.testing.assert_allclose(drawn, PUBLISHED[profile.name](t, *curve.shape), atol=1e-10)


def test_the_shortest_tail_leaves_a_gaussian():
    drawn = Curve("exponential-gaussian", 10, 1, 7, (0.05,)).evaluate(X)
    np.testing.assert_allclose(drawn, Curve("gaussian", 10, 1, 7).evaluate(X), atol=1e-4)


def test_a_table_gives_back_the_band_that_it_samples():
    band, x = Curve("gaussian", 10.1, 3.0, 7.0), np.linspace(50, -30, 333)
    curve = tabulated_curve([*x, x[3], np.nan], [*band.evaluate(x), 0, 1])
    assert (*curve.parameters, curve.scale) == pytest.approx((*band.parameters, 1), rel=1e-5)
    np.testing.assert_allclose(curve.derivatives(X), band.derivatives(X), atol=1e-4)
    expected = finite_differences(
        lambda p: Curve("tabulated", *p, (), curve.table).evaluate(X), np.r_[11, 2, 7]
    )
    np.testing.assert_allclose(
        Curve("tabulated", 11, 2, 7, (), curve.table).derivatives(X), expected, atol=1e-7
    )


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1, 2], [1], "one length"),
        ([], [], "4 to"),
        (range(5), [0] * 5, "above 0"),
        ([1] * 9, range(9), "4 to"),
    ],
)
def test_bad_tables_are_named(x, y, message):
    with pytest.raises(InputError, match=message):
        tabulated_curve(x, y)
