"""Ratios and shares whose peak is gone."""

import msgspec
import numpy as np
import pytest

from ramand.analysis import Spectrum
from ramand.daemon.values.interface import Finished, TrackedPeak
from ramand.daemon.values.kinds import Derived

X = np.arange(900.0, 1200.0)


def derive(faint, seed=0, **table):
    """A peak of area 1000 is found at 1000. A band of the area `faint` at 1035 is not."""
    height = 1000 / (np.pi * 5)
    y = sum(area / 1000 * height / (1 + ((X - at) / 5) ** 2) for at, area in ((1000, 1000), (1035, faint)))
    spectrum = Spectrum(X, np.random.default_rng(seed).normal(y + 0.1 * X, 1), 1)
    peak = TrackedPeak(1, "lorentzian", 1000, 0.1, height, 0.5, 10, 0.1, 1000, 5, ())
    return msgspec.convert(table, Derived).derive(Finished(spectrum, [peak], None))


@pytest.mark.parametrize("faint", [0, 20])
@pytest.mark.parametrize("kind", ["ratio", "share"])
def test_the_value_comes_from_the_data_within_its_error(kind, faint):
    found = [derive(faint, seed, kind=kind, peaks=(1035, 1000)) for seed in range(100)]
    value, error = np.array([(each.value, each.value_err) for each in found]).T
    assert {each.flags for each in found} == {("faded",)}
    assert np.mean(abs(value - faint / 1000) < 2 * error) >= 0.9
    assert error.mean() < 0.015


def test_a_divisor_that_is_gone_gives_a_lower_limit():
    found = derive(0, kind="ratio", peaks=(1000, 1035))
    assert (found.value > 20, found.value_err, found.flags) == (True, None, ("faded", "lower-limit"))


def test_a_position_or_a_place_beyond_the_spectrum_stays_null():
    assert derive(0, kind="ratio", peaks=(1035, 1000), of="position").value is None
    assert derive(0, kind="ratio", peaks=(1300, 1000)).value is None
