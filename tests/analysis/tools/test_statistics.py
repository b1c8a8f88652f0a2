import numpy as np
import pytest
from scipy import signal, stats

from ramand.analysis import InputError, compare_means, linear_trend, ruby_pressure_gpa, stokes_temperature_k


def sample(count, mean, deviation):
    values = np.arange(count, dtype=float)
    return mean + deviation * (values - values.mean()) / values.std(ddof=1)


def test_kitchins_t_test():
    first, second = sample(30, 78, 10), sample(25, 85, 15)
    test = compare_means(first, second)
    assert (test.t, test.p_value) == pytest.approx((1.9932, 0.0530), abs=5e-5)
    assert 1 - 2 * stats.t.sf(test.t, 53) == pytest.approx(0.9486, abs=5e-5)  # with his degrees of freedom
    assert (test.low, test.high) == pytest.approx(
        stats.ttest_ind(second, first, equal_var=False).confidence_interval()
    )
    assert (test.differs, compare_means(first, second, confidence=0.9).differs) == (False, True)


def test_kitchins_regression():
    line = linear_trend([1, 2, 3, 4, 5], [3, 5, 7, 14, 11])
    assert (line.slope, line.slope_low, line.slope_high) == pytest.approx((2.5, 0.0694, 4.9306), abs=5e-5)
    assert (line.intercept, line.intercept_low, line.intercept_high) == pytest.approx(
        (0.5, -7.5615, 8.5615), abs=5e-5
    )
    assert line.r_squared == pytest.approx(0.781, abs=5e-4)


@pytest.mark.parametrize("likeness", [0, 0.7])
def test_intervals_hold_the_truth_though_the_values_wander(likeness):
    pairs = signal.lfilter([1], [1, -likeness], np.random.default_rng(0).normal(size=(150, 2, 300)))
    lines = [linear_trend(np.arange(300), each, in_order=True) for each, _ in pairs]
    assert 0.9 < np.mean([line.slope_low < 0 < line.slope_high for line in lines]) < 0.99
    assert 0.01 < np.mean([compare_means(*pair, in_order=True).differs for pair in pairs]) < 0.1


def test_too_little_to_judge_by_is_refused():
    with pytest.raises(InputError, match="2 or more"):
        compare_means([1], [1, 2])
    with pytest.raises(InputError, match="do not scatter"):
        compare_means([1, 1], [2, 2])
    with pytest.raises(InputError, match="constant"):
        linear_trend([1, 1, 1], [1, 2, 3])
    with pytest.raises(InputError, match="between 0 and 1"):
        linear_trend([1, 2, 3], [1, 2, 4], confidence=95)


def test_ruby_pressure():
    assert ruby_pressure_gpa(700.0) == (pytest.approx(16.21, abs=0.005), None)
    step_gpa = ruby_pressure_gpa(694.35)[0] - ruby_pressure_gpa(694.25)[0]
    assert ruby_pressure_gpa(694.25, 0.1)[1] == pytest.approx(step_gpa, rel=0.01)


def test_stokes_temperature():
    laser_nm = 514.5308  # 19429.77 cm-1
    temperature_k, error_k = stokes_temperature_k(0.09678, 520.45, laser_nm, 0.0001)
    assert temperature_k == pytest.approx(300, abs=0.02)
    assert error_k == pytest.approx(
        stokes_temperature_k(0.09688, 520.45, laser_nm)[0] - temperature_k, rel=0.01
    )
    assert stokes_temperature_k(0.09678, 520.45, laser_nm, in_photons=False)[0] == pytest.approx(
        293.7, abs=0.05
    )
    with pytest.raises(InputError, match="no temperature"):
        stokes_temperature_k(2, 520.45, laser_nm)
