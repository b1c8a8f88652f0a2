import numpy as np
import pytest
from scipy.signal import find_peaks

from ramand.analysis import read_spectra
from ramand.analysis.cleaning.spikes import despike
from ramand.analysis.spectrum import PointFlag
from support.data import real_file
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


@pytest.mark.parametrize("name", ["neon_bwtek532.txt", "neon_bwtek532_saturated.txt", "neon_wasatch532.csv"])
def test_real_lamps_are_untouched(name):
    assert not flagged(despike(read_spectra(real_file(f"lamps/{name}"))[0]), PointFlag.SPIKE)


@pytest.mark.parametrize(
    "name", ["polystyrene_bwtek532.txt", "silicon_bwtek785.txt", "ethanol_wasatch785.csv"]
)
def test_rays_planted_in_real_standards(name):
    standard, rng = read_spectra(real_file(f"standards/{name}"))[0], np.random.default_rng(0)
    bands, _ = find_peaks(standard.y, prominence=20 * standard.sigma)
    assert np.array_equal(despike(standard).y[bands], standard.y[bands])
    gone = []
    for first in rng.integers(len(standard) - 3, size=40):
        ray = slice(first, first + rng.integers(1, 4))
        y = standard.y.copy()
        y[ray] += rng.uniform(30, 300) * standard.sigma[first] * rng.uniform(0.5, 1, y[ray].size)
        gone.append(despike(standard.replace(y=y)).flags[ray].all())
    assert np.mean(gone) >= 0.9
