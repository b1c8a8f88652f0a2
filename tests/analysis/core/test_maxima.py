import numpy as np
import pytest
from scipy import signal

from ramand.analysis.core.maxima import find_maxima


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 50, 1000])
@pytest.mark.parametrize("decimals", [0, 12], ids=["flat tops", "no ties"])
def test_the_maxima_are_those_of_scipy_to_the_last_digit(size, decimals):
    rng = np.random.default_rng(size)
    for _ in range(40):
        y, least = rng.normal(size=size).cumsum().round(decimals), rng.uniform(0, 2, size)
        tops, expected = signal.find_peaks(y, prominence=least, width=0)
        columns = tops, expected["prominences"], expected["left_ips"], expected["right_ips"]
        np.testing.assert_array_equal(find_maxima(y, least), columns)


def test_a_rise_ends_at_the_ground():
    found = find_maxima(np.array([-6.0, 0, 4, 0, -6]), np.full(5, 8.0), ground=0.0)
    assert np.ravel(found).tolist() == [2, 4, 1.5, 2.5]
