"""The spectrum as the search for plasma lines sees it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from ramand.analysis import PointFlag, Spectrum
from ramand.analysis.cleaning.plasma.pixel_spectrum import fill_above_floor, to_pixel_spectrum


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=60).map(np.array), st.integers(0, 80))
def test_the_floor_is_that_of_scipy(y, reach):
    fill_above_floor(y, reach, signal := np.empty(y.size))
    assert np.array_equal(signal, y - ndimage.minimum_filter1d(y, 2 * reach + 1, mode="nearest"))


def test_unusable_points_are_bridged_and_count_neither_in_a_fit_nor_in_the_usual_noise():
    x = np.arange(40.0)
    y, sigma, flags = 3 * x, 1 + x, np.zeros(40, np.uint8)
    y[[3, 9]], sigma[[20, 21, 30]], flags[9] = (np.nan, 1e5), (0, np.nan, np.inf), PointFlag.SPIKE
    is_usable = ~np.isin(x, [3, 9, 20, 21, 30])
    pixels = to_pixel_spectrum(Spectrum(x[::-1], y[::-1], sigma[::-1], flags=flags[::-1]), x[::-1])
    assert pixels.y_scale == np.median(sigma[is_usable])
    assert np.allclose(pixels.y * pixels.y_scale, 3 * x)
    assert np.allclose(pixels.weights, is_usable * pixels.y_scale / (1 + x))
