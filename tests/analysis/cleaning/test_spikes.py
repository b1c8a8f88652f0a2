import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramand.analysis.cleaning.spikes import despike
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from support.exposures import PIXELS, TEN_BANDS, exposure, flagged, line


@pytest.mark.parametrize(
    "heights",
    [[800], [900, 900], [3200, 4800, 2500], [1500, 3000, 1500], [5000, 2500, 1300, 1800, 2400, 1100, 1800]],
)
def test_a_ray_goes_and_nothing_else_changes(heights):
    rng = np.random.default_rng(0)
    order = rng.permutation(1024)
    run = exposure(rng, TEN_BANDS, [(410, heights)]).select(order)
    clean = despike(run)
    ray = (run.x >= 410) & (run.x < 410 + len(heights))
    assert np.array_equal(clean.flags & PointFlag.SPIKE > 0, ray)
    assert not clean.flags[~ray].any()
    assert np.array_equal(clean.y[~ray], run.y[~ray])
    assert clean.y[ray] == pytest.approx(TEN_BANDS[order][ray], abs=80)
    assert np.array_equal(despike(clean).y, clean.y)


def test_lines_one_and_a_half_pixels_wide_survive_beside_a_ray():
    lamp = 100 + sum(line(50 + 45.05 * n, 1.5, 300 * 1.3**n) for n in range(20))
    assert flagged(despike(exposure(np.random.default_rng(0), lamp, [(520, [2000])])), PointFlag.SPIKE) == {
        520
    }


@pytest.mark.parametrize("heights", [[150], [150, 150], [75, 150, 75]])
def test_a_low_spike_goes_from_the_flank_of_a_smoothed_band(heights):
    y = gaussian_filter1d(exposure(np.random.default_rng(0), 100 + line(500, 25, 3000)).y, 2.0)
    spiked = y.copy()
    spiked[490 : 490 + len(heights)] += heights
    assert not despike(Spectrum(PIXELS, y)).flags.any()
    clean = despike(Spectrum(PIXELS, spiked))
    assert flagged(clean, PointFlag.SPIKE) == set(range(490, 490 + len(heights)))
    assert clean.y == pytest.approx(y, abs=15)


@pytest.mark.parametrize("heights", [[1, 1], [1, 0.5], [1, 1, 1], [0.5, 1, 0.5], [1, 0.7, 0.7]])
def test_a_tall_ray_anywhere_on_a_band_goes_or_is_flagged(heights):
    rng, top = np.random.default_rng(0), 361  # of the band that is six points wide
    for first in range(top - 8, top + 7):
        ray = 150 * np.sqrt(TEN_BANDS[first]) * np.array(heights)
        clean = despike(exposure(rng, TEN_BANDS, [(first, ray)]))
        assert clean.flags[first : first + len(heights)].any(), first
