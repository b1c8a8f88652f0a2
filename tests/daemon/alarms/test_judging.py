"""Limits, end points and the strength of the signal, on courses whose truth is known."""

import numpy as np
import pytest

from ramand.analysis import Spectrum
from ramand.daemon.alarms.end_point import EndPoint
from ramand.daemon.alarms.limits import Limit
from ramand.daemon.alarms.signal import SignalLevel
from support.data import real_file
from support.reactions import reaction_counts


def changes(values, error=1.0, is_upper=True, new_share=1.0):
    limit = Limit(0, is_upper=is_upper)
    return [k for k, value in enumerate(values) if limit.add(value, error, new_share)]


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize("level", [-2, -1, -0.5, 0, 1])
@pytest.mark.parametrize("error", [1.0, 0.2, None], ids=["true error", "too small an error", "no error"])
def test_a_value_that_lingers_at_its_limit_does_not_flap(level, error):
    values = np.append(noise(10, 1) - 5, level + noise(2000))
    assert np.count_nonzero(np.diff(values > 0)) > 50
    assert len(changes(values, error)) <= 3


def test_nor_does_a_rolling_mean():
    assert len(changes(np.convolve(noise(5000), np.ones(25) / 5, "valid") - 0.5, new_share=1 / 25)) <= 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_clear_step_is_told_at_once_and_a_slight_excess_soon(sign):
    assert changes(sign * (np.repeat([-20, 8, -20], 30) + noise(90)), is_upper=sign > 0) == [30, 60]
    (told,) = changes(sign * (np.repeat([-20, 1.5], 60) + noise(120)), is_upper=sign > 0)
    assert 60 <= told < 70


def end_points(x, values, recipes=None):
    end_point, recipes = EndPoint(0.03), np.zeros(x.size) if recipes is None else recipes
    points = zip(x, values, recipes, strict=True)
    return [t for t, value, recipe in points if end_point.add(100 * t, value, recipe) and end_point.reached()]


COURSES = {
    "rising": (lambda x: 1 - np.exp(-x), 4, 8),
    "falling": (lambda x: 5 + np.exp(-x), 4, 8),
    "second order": (lambda x: x / (1 + x), 11, 30),
    "after an induction": (lambda x: 1 / (1 + np.exp(2 * (8 - x))), 10, 14),
    "an intermediate": (lambda x: 4 * (np.exp(-x) - np.exp(-2 * x)), 6, 10),
}


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize(("step", "sigma"), [(0.2, 0.003), (0.05, 0.02)])
def test_an_end_point_comes_once_when_the_change_is_over(course, step, sigma):
    (curve, earliest, latest), x = COURSES[course], np.arange(0, 32, step)
    (reached,) = end_points(x, curve(x) + sigma * noise(x.size))
    assert earliest < reached < latest


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_value_has_its_end_point_and_a_turning_point_is_none(seed):
    x = np.arange(120.0)
    (reached,) = end_points(x, 1 - np.exp(-x / 3) + 0.04 * noise(x.size, seed))
    assert reached > 15
    assert end_points(x, np.exp(-x / 40) - np.exp(-x / 15) + 0.0003 * noise(x.size, seed)) == []


def test_noise_a_steady_rise_a_stray_value_and_another_exposure_are_no_end_point():
    x = np.arange(1200.0)
    for values in (noise(x.size), x + noise(x.size), noise(x.size) + 500 * (x == 20), 0 * x):
        assert end_points(x, values) == []
    assert end_points(x, 0.01 * x + 0.01 * noise(x.size) + 500 * (x > 20), recipes=x > 20) == []


def test_a_second_dose_has_its_own_end_point():
    x = np.arange(0, 30, 0.1)
    first, second = end_points(x, 2 - np.exp(-x) - np.exp(-np.maximum(x - 15, 0)) + 0.005 * noise(x.size))
    assert 4 < first < 8 and 19 < second < 23


def judged(spectra, window=1):
    """Which spectra are weak, and at which the signal counts as lost."""
    level = SignalLevel()
    both = [(level.add(each, range(k + 1, k + 1 + window)), level.is_lost) for k, each in enumerate(spectra)]
    return [np.flatnonzero(each).tolist() for each in np.transpose(both)]


def lit(lights, random):
    return [Spectrum(*reaction_counts(k, random, light)) for k, light in enumerate(lights)]


def test_a_loss_is_two_weak_spectra_and_lasts_until_the_signal_is_back():
    lights = [1] * 5 + [0.03] + [1] * 4 + [0.03] * 3 + [0.3, 0.2] + [0.9] * 3
    assert judged(lit(lights, np.random.default_rng(0))) == [[5, *range(10, 15)], [*range(11, 16)]]


def test_fading_or_a_passing_particle_is_no_loss_but_one_under_room_light_or_in_a_rolling_mean_is():
    random = np.random.default_rng(0)
    assert judged(lit(0.9 ** np.arange(40), random)) == [[], []]
    assert judged(lit([1] * 10 + [8] * 5 + [1] * 5, random)) == [[], []]
    spectra = lit([1] * 5 + [0.03] * 2, random)
    assert judged(spectra[:5] + [each + 30_000 for each in spectra[5:]])[1] == [6]
    assert judged(lit(np.convolve([1] * 200 + [0.03] * 60, np.ones(50) / 50, "valid"), random), 50)[1]


def test_a_weak_band_is_missed_though_the_noise_stays():
    x = np.arange(1000.0)
    band = 7 * np.exp(-(((x - 500) / 10) ** 2))
    spectra = [Spectrum(x, (k < 30) * band + noise(x.size, k)) for k in range(32)]
    assert judged(spectra)[1] == [31]
    assert judged([Spectrum(x, noise(x.size, k)) for k in range(200)]) == [[], []]


SERIES = [
    "activation",
    "blood",
    "cartilage",
    "cell_2",
    "emulsion_map",
    "formic_acid",
    "heating",
    "horiba_map",
    "neon",
]
WITH_EMPTY_PLACES = ["streamline", "wire_line"]


@pytest.mark.parametrize("name", SERIES + WITH_EMPTY_PLACES)
def test_real_series_raise_no_alarm_until_they_are_dimmed(name):
    with np.load(real_file(f"../corpus/series/{name}.npz")) as series:
        x, frames = series["x"], series["y"][:-1]  # the last of activation has a fifteenth of the light
    dimmed = [Spectrum(x, 0.03 * y + 100) for y in frames[-2:]]
    lost = judged([Spectrum(x, y) for y in frames] + dimmed)[1]
    assert lost == [len(frames) + 1] or (name in WITH_EMPTY_PLACES and not lost)
