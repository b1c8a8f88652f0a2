import math

import msgspec
import numpy as np
import pytest
from scipy.optimize import curve_fit

from ramand.analysis import InputError, Spectrum
from ramand.analysis.fitting.methods.problem import (
    Limits,
    Tie,
    build_problem,
    linearised,
    marquardt,
    solution_at,
)
from ramand.analysis.fitting.model.backgrounds import starting_backgrounds
from ramand.analysis.fitting.model.curves import Curve, Model, tabulated_curve
from ramand.analysis.fitting.model.weights import usable_points
from support.data import real_file

X = np.linspace(100, 1100, 700)
NOISE = np.random.default_rng(0).normal(size=X.size)
FREE = Limits((-math.inf, -math.inf, 1e-3), (math.inf,) * 3)


def problem_of(y, curves, backgrounds=(0,), x=X):
    points = usable_points(Spectrum(x, y, 1.0), 1)
    return build_problem(
        points, Model(tuple(curves), starting_backgrounds(backgrounds, points)), [FREE] * len(curves)
    )


def errors_of(solution):
    return np.linalg.norm(solution.estimates.root, axis=1)


def scipy_fit(function, y, start):
    values, covariance = curve_fit(function, X, y, start, absolute_sigma=True, xtol=1e-13, ftol=1e-13)
    return values, np.sqrt(np.diag(covariance))


def lorentzian(x, position, height, fwhm):
    return height / (1 + (2 * (x - position) / fwhm) ** 2)


def triplet(x, position, height, fwhm, third, level):
    parts = [(position, height), (position + 30, height / 2), (position + 70, third)]
    return level + sum(lorentzian(x, *part, fwhm) for part in parts)


TRIPLET = [Curve("lorentzian", position, 70, 25) for position in (497, 533, 566)]
TIES = (Tie(3, 0, 1, 30), Tie(4, 1, 0.5, 0), Tie(2, 5, 1, 0), Tie(5, 8, 1, 0), Tie(6, 3, 1, 40))


def test_ties_match_a_model_with_fewer_parameters():
    y = triplet(X, 500, 100, 20, 60, 5) + NOISE
    solution = marquardt(problem_of(y, TRIPLET)._replace(ties=TIES))
    values, errors = scipy_fit(triplet, y, [500, 100, 20, 60, 5])
    assert solution.values[[0, 1, 2, 7, 9]] == pytest.approx(values, rel=1e-5)
    assert solution.values[[6, 4, 8]] == pytest.approx([values[0] + 70, values[1] / 2, values[2]], rel=1e-5)
    assert errors_of(solution)[[6, 4, 2, 7, 9]] == pytest.approx(errors * [1, 0.5, 1, 1, 1], rel=1e-3)
    assert (solution.converged, solution.estimates.dof) == (True, X.size - 5)


def test_the_bound_of_a_tied_parameter_holds_its_source():
    problem = problem_of(triplet(X, 500, 100, 20, 60, 5), TRIPLET)._replace(ties=TIES)
    problem.upper[4] = 45
    assert marquardt(problem).values[[1, 4]] == pytest.approx([90, 45])


@pytest.mark.parametrize(
    ("ties", "message"),
    [([Tie(0, 3), Tie(3, 0)], "circle"), ([Tie(0, 3), Tie(0, 6)], "twice"), ([Tie(0, 99)], "10 parameters")],
)
def test_bad_ties_are_named(ties, message):
    with pytest.raises(InputError, match=message):
        marquardt(problem_of(NOISE, TRIPLET)._replace(ties=ties))


@pytest.mark.parametrize("ties", [(), TIES])
@pytest.mark.parametrize("names", [["exponential", 2], ["rayleigh", "spline", "fluorescence"]])
def test_the_gradient_matches_finite_differences(names, ties):
    problem = problem_of(triplet(X, 500, 100, 20, 60, 5) + 9e3 / X, TRIPLET, names)._replace(ties=ties)
    objective, gradient, normal = linearised(problem, problem.values)
    steps = 1e-3 / np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), 1))
    falls = [
        linearised(problem, problem.values - h)[0] - linearised(problem, problem.values + h)[0]
        for h in np.diag(steps)
    ]
    np.testing.assert_allclose(4 * gradient * steps, falls, rtol=1e-4, atol=1e-7)
    assert (normal == normal.T).all()
    assert solution_at(problem, problem.values, True).objective == objective


@pytest.mark.parametrize(
    ("names", "background"),
    [
        (["exponential", 0], 40 + 900 * np.exp(-X / 170)),
        (["exponential"], 9 * np.exp(X / 300)),
        (["rayleigh", 1], lorentzian(X, 0, 1e4, 90) + 0.02 * X),
        (["rayleigh"], 1e7 / X**2),
        (["fluorescence"], 800 * np.exp(-(((X - 950) / 400) ** 2))),
        (
            ["rayleigh", "fluorescence", 0],
            30 + lorentzian(X, 0, 1e4, 90) + 800 * np.exp(-(((X - 700) / 300) ** 2)),
        ),
        (["spline"], 200 + 50 * np.sin(X / 200)),
        (["spline", "exponential"], 200 + 50 * np.sin(X / 200) + 9e3 * np.exp(-X / 40)),
    ],
)
def test_backgrounds_are_found_from_their_names(names, background):
    y = background + lorentzian(X, 500, 100, 20) + NOISE
    solution = marquardt(problem_of(y, [Curve("lorentzian", 497, 70, 25)], names))
    assert solution.converged
    assert (np.abs(solution.values[:3] - [500, 100, 20]) < 3.5 * errors_of(solution)[:3]).all()
    model = msgspec.json.decode(msgspec.json.encode(solution.model), type=Model)
    np.testing.assert_allclose(y - model.evaluate(X), solution.residual, atol=1e-6)
    assert np.abs(model.background(X) - background).max() < 2


@pytest.mark.parametrize("name", ["Gauss1", "Gauss2", "Gauss3"])
@pytest.mark.parametrize("start", [0, 1])
def test_nist_certified_values_are_met(name, start):
    lines = real_file(f"nist/{name}.dat").read_text(encoding="ascii").splitlines()
    table = np.array([line.split()[2:] for line in lines[40:48]], float)
    y, x = np.loadtxt(lines[60:]).T
    order, units = [3, 2, 4, 6, 5, 7, 1, 0], np.array([1, 1, 2 * math.sqrt(math.log(2))] * 2 + [1, 1])
    first, certified, errors = table[order][:, [start, 2, 3]].T * units
    problem = problem_of(
        y, [Curve("gaussian", *first[:3]), Curve("gaussian", *first[3:6])], ["exponential"], x
    )
    from_zero = msgspec.structs.replace(problem.start.backgrounds[0], origin=0.0)
    solution = marquardt(build_problem(problem.points, Model(problem.start.peaks, (from_zero,)), [FREE] * 2))
    assert solution.values == pytest.approx(certified, rel=1e-6)
    assert errors_of(solution) * math.sqrt(solution.objective / solution.estimates.dof) == pytest.approx(
        errors, rel=5e-4
    )


def test_a_fano_line_reports_the_parameters_of_its_formula():
    def fano(x, inverse_q, centre, half_width, intensity):
        t = (x - centre) / half_width
        return intensity * (1 + inverse_q * t) ** 2 / (1 + t**2)

    y = fano(X, -0.3, 600, 25, 80) + NOISE
    solution = marquardt(problem_of(y, [Curve("breit-wigner-fano", 590, 70, 40, (0.0,))], []))
    own = np.transpose(solution.extra_parameters())[:, 0]  # inverse_q, centre and half_width
    np.testing.assert_allclose(own, np.transpose(scipy_fit(fano, y, [-0.3, 600, 25, 80]))[:3], rtol=1e-3)


def test_a_mixture_gives_the_scale_and_shift_of_each_constituent():
    def first(x):
        return lorentzian(x, 400, 90, 30) + lorentzian(x, 700, 200, 20)

    def second(x):
        return lorentzian(x, 420, 300, 40) + lorentzian(x, 900, 50, 25)

    def mixture(x, shift, scale, other_shift, other_scale, level):
        return scale * first(x - shift) + other_scale * second(x - other_shift) + level

    y, wide = mixture(X, 3, 0.7, -2, 0.2, 9) + NOISE, np.linspace(0, 1200, 1500)
    solution = marquardt(problem_of(y, [tabulated_curve(wide, f(wide)) for f in (first, second)]))
    found = np.dstack(solution.extra_parameters())[:, :2].reshape(-1, 2)
    np.testing.assert_allclose(found, np.transpose(scipy_fit(mixture, y, [1] * 5))[:4], rtol=1e-3)
    assert solution.estimates.measures[0, 3] == pytest.approx(
        found[1][0] * np.trapezoid(first(wide), wide), rel=1e-5
    )
    assert msgspec.json.decode(msgspec.json.encode(solution.model), type=Model) == solution.model


@pytest.mark.parametrize(("profile", "shape"), [("lorentzian", ()), ("gaussian", ()), ("voigt", (0.5,))])
@pytest.mark.parametrize("names", [[2], [8]])
def test_cutting_the_wings_leaves_the_errors_exact_to_three_digits(profile, shape, names):
    rng = np.random.default_rng(2)
    places = np.linspace(130, 1070, 25) + rng.uniform(-12, 12, 25)
    curves = [Curve(profile, at, rng.uniform(100, 3000), rng.uniform(5, 14), shape) for at in places]
    solution = marquardt(problem_of(Model(tuple(curves)).evaluate(X) + NOISE, curves, names))
    rows = np.vstack([curve.derivatives(X) for curve in solution.model.peaks] + [solution.problem.basis.rows])
    assert errors_of(solution) == pytest.approx(np.sqrt(np.linalg.inv(rows @ rows.T).diagonal()), rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_finishing_step_makes_up_for_a_loose_tolerance(seed):
    def lines(x, level, *parameters):
        return level + sum(lorentzian(x, *row) for row in np.reshape(parameters, (-1, 3)))

    rng = np.random.default_rng(seed)
    truth = np.c_[np.linspace(200, 1000, 8), rng.uniform(10, 300, 8), rng.uniform(10, 30, 8)]
    y = lines(X, 5, *truth.ravel()) + rng.normal(size=X.size)
    problem = problem_of(y, [Curve("lorentzian", *row) for row in truth * [1, 1.2, 0.8] + [2, 0, 0]])
    solution = marquardt(problem, 1e-3, last_fall=1e-3)
    values, errors = np.roll(scipy_fit(lines, y, [5, *truth.ravel()]), -1, axis=1)
    assert solution.converged
    assert (np.abs(solution.values - values) < 0.005 * errors).all()
    assert errors_of(solution) == pytest.approx(errors, rel=3e-3)
    np.testing.assert_allclose(y - solution.model.evaluate(X), solution.residual, atol=1e-9)


def test_a_last_step_that_does_not_gain_as_predicted_is_not_the_last():
    problem = problem_of(lorentzian(X, 500, 90, 30) + NOISE, [Curve("lorentzian", 510, 40, 50)])
    hasty = marquardt(problem, 1.0, last_fall=1e6)
    assert hasty.converged
    assert hasty.objective == pytest.approx(marquardt(problem).objective, abs=2)


@pytest.mark.parametrize("size", [15, 16, 17, 63, 65, 130])
def test_the_equations_hold_for_any_number_of_points(size):
    x, sigma = np.linspace(100, 1100, size), 1 + NOISE[:size] ** 2
    points = usable_points(Spectrum(x, NOISE[:size], sigma), 1)
    curve = Curve("pseudo-voigt", 600, 5, 300, (0.5,))
    problem = build_problem(points, Model((curve,), starting_backgrounds([2], points)), [FREE])
    _, gradient, normal = linearised(problem, problem.values)
    rows = np.vstack([curve.derivatives(x), np.polynomial.chebyshev.chebvander((x - 600) / 500, 2).T]) / sigma
    norms = np.linalg.norm(rows, axis=1)
    assert gradient == pytest.approx(rows @ ((points.y - problem.start.evaluate(x)) / sigma))
    assert (np.abs(normal - rows @ rows.T) < 1e-3 * np.outer(norms, norms)).all()
