import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis import InputError, Spectrum, band_integral

X = np.cumsum(np.linspace(0.5, 1.5, 400))


def gaussian(at, area):
    return area * np.exp(-0.5 * ((X - at) / 4) ** 2) / (4 * np.sqrt(2 * np.pi))


@given(low=st.floats(X[0], 170), high=st.floats(230, X[-1]), slope=st.floats(-9, 9), area=st.floats(0, 1000))
def test_it_is_the_area_above_any_straight_line(low, high, slope, area):
    spectrum = Spectrum(X, gaussian(200, area) + 50 + slope * X, 1)
    assert band_integral(spectrum, (low, high)).value == pytest.approx(area, abs=0.1)


@pytest.mark.parametrize("over", [None, (270, 330), (170, 330)])
def test_its_error_is_the_scatter_of_repeats(over):
    rng, sigma = np.random.default_rng(0), np.linspace(0.2, 0.6, X.size)
    clean = gaussian(200, 100) + gaussian(300, 900)
    found = [
        band_integral(Spectrum(X, rng.normal(clean, sigma), sigma), (170, 230), over) for _ in range(500)
    ]
    value, error = np.array(found).T
    assert value.std() == pytest.approx(error.mean(), rel=0.1)


def test_a_range_beyond_the_spectrum_or_a_divisor_of_zero_is_refused():
    with pytest.raises(InputError, match="within the usable points"):
        band_integral(Spectrum(X, X), (300, 500))
    with pytest.raises(InputError, match="is zero"):
        band_integral(Spectrum(X, 0 * X), (100, 200), (200, 300))
