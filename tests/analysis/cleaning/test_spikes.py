import numpy as np
import pytest

from ramand.analysis.cleaning.spikes import despike
from ramand.analysis.spectrum import PointFlag
from support.exposures import TEN_BANDS, exposure, flagged, line


@pytest.mark.parametrize(
    "heights", [[800], [900, 900], [500, 1000, 500], [5000, 2500, 1300, 1800, 2400, 1100, 1800]]
)
def test_a_ray_goes_and_nothing_else_changes(heights):
    rng = np.random.default_rng(0)
    order = rng.permutation(1024)
    run = exposure(rng, TEN_BANDS, [(410, heights)]).select(order)
    clean = despike(run)
    ray = (run.x >= 410) & (run.x < 410 + len(heights))
    assert np.array_equal(clean.flags, ray * PointFlag.SPIKE)
    assert np.array_equal(clean.y[~ray], run.y[~ray])
    assert clean.y[ray] == pytest.approx(TEN_BANDS[order][ray], abs=80)
    assert np.array_equal(despike(clean).y, clean.y)


def test_lines_one_and_a_half_pixels_wide_survive_beside_a_ray():
    lamp = 100 + sum(line(50 + 45.05 * n, 1.5, 300 * 1.3**n) for n in range(20))
    assert flagged(despike(exposure(np.random.default_rng(0), lamp, [(520, [2000])])), PointFlag.SPIKE) == {
        520
    }
