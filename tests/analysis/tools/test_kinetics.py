import numpy as np
import pytest
from scipy import optimize, stats

from ramand.analysis import InputError, fit_kinetics

CURVES = {
    1: lambda t, k, start, end: end + (start - end) * np.exp(-k * t),
    2: lambda t, k, start, end: end + (start - end) / (1 + k * abs(start - end) * t),
}


def course(order, t, truth, sigma, seed=0):
    return CURVES[order](t, *truth) + sigma * np.random.default_rng(seed).normal(size=t.size)


@pytest.mark.parametrize("order", CURVES)
@pytest.mark.parametrize("truth", [(0.7, 3.0, 1.0), (2e-9, -5e4, 2e5)], ids=["reactant", "product in counts"])
def test_the_fit_and_its_intervals_are_scipys_where_the_data_are_good(order, truth):
    t = np.linspace(0, 5 / truth[0] / abs(truth[1] - truth[2]) ** (order - 1), 80)
    sigma = np.linspace(1, 3, t.size) * 1e-3 * abs(truth[2])
    y = course(order, t, truth, sigma, seed=2)
    shares, covariance = optimize.curve_fit(
        lambda t, *shares: CURVES[order](t, *np.multiply(shares, truth)), t, y, [1, 1, 1], sigma
    )
    expected = shares * truth
    found = fit_kinetics(t[::-1] + 100, y[::-1], order, sigma[::-1])
    reaches = stats.t.ppf(0.975, t.size - 3) * np.sqrt(np.diag(covariance)) * np.abs(truth)
    for number, value, reach in zip(
        (found.rate_constant, found.start, found.end), expected, reaches, strict=True
    ):
        assert number.value == pytest.approx(value, abs=0.01 * reach)
        assert (number.high - number.low) / 2 == pytest.approx(reach, rel=0.12)
    np.testing.assert_allclose(found.evaluate(t), CURVES[order](t, *expected), atol=0.05 * sigma[0])
    assert found.evaluate(found.half_life.value) == pytest.approx(np.mean(expected[1:]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "hours", "sigma"), [(1, 6, 0.05), (1, 1.2, 0.02), (2, 3, 0.03)])
def test_the_intervals_hold_the_truth_as_often_as_they_say(order, hours, sigma):
    t, truth = np.linspace(0, hours, 40), (0.7, 3.0, 1.0)
    fits = [fit_kinetics(t, course(order, t, truth, sigma, seed), order) for seed in range(100)]
    assert 90 <= sum(each.rate_constant.low < truth[0] < each.rate_constant.high for each in fits) <= 99
    assert 90 <= sum(each.end.low < truth[2] < each.end.high for each in fits) <= 99
    assert sum(each.is_systematic for each in fits) <= 1


def test_the_wrong_order_is_noticed_and_exact_values_are_fitted():
    t = np.linspace(0, 8, 60)
    assert fit_kinetics(t, course(2, t, (0.7, 3, 1), 0.01), 1).is_systematic
    assert fit_kinetics(t, course(1, t, (0.7, 3, 1), 0), 1).rate_constant.value == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.arange(30.0), "do not slow down yet"),
        (np.zeros(30), "do not change as a reaction"),
        (np.append(50, np.zeros(29)), "measure more often"),
        (np.arange(4.0), "5 or more"),
        (np.full(30, np.nan), "finite"),
    ],
)
def test_what_gives_no_rate_constant_is_refused(values, reason):
    noise = 0.1 * np.random.default_rng(1).normal(size=values.size)
    with pytest.raises(InputError, match=reason):
        fit_kinetics(np.arange(values.size), values + noise)
