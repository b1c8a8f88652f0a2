import numpy as np
import pytest

from ramand.analysis.cleaning.pixels import clean_pixels, find_bad_pixels, repair
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from support.exposures import PIXELS, TEN_BANDS, band, exposure, flagged, line


def test_hot_and_dead_pixels_are_found():
    dark = 1000 + PIXELS
    dark[[0, 400, 401]] += 600
    dark[700] = 0
    assert find_bad_pixels(exposure(np.random.default_rng(0), dark)).tolist() == [0, 400, 401, 700]


def test_bad_pixels_are_found_without_a_dark():
    lit = TEN_BANDS.copy()
    lit[[200, 565]] += 3000
    lit[[30, 364, 700, 701]] = 0
    run = exposure(np.random.default_rng(0), lit)
    clean = clean_pixels(run)
    assert flagged(clean, PointFlag.BAD_PIXEL) == {30, 200, 364, 565, 700, 701}
    assert clean.y == pytest.approx(TEN_BANDS, rel=0.25)
    chosen = clean_pixels(run, ignore=[200, 30], force=[5])
    assert flagged(chosen, PointFlag.BAD_PIXEL) == {5, 364, 565, 700, 701}
    assert chosen.y[200] == run.y[200]


@pytest.mark.parametrize("gap", [2, 2.5, 3, 4])
def test_the_valley_of_a_doublet_is_no_dead_pixel(gap):
    lamp = 100 + sum(line(50 + 45.05 * n + shift, 1.5, 9000) for n in range(20) for shift in (0, gap))
    assert not clean_pixels(exposure(np.random.default_rng(0), lamp)).flags.any()


def test_a_given_rms_sets_the_limit():
    y = 100 + band(500, 12, 2000)
    y[[100, 200, 300]] += [29, 31, -31]
    assert flagged(clean_pixels(Spectrum(PIXELS, y), rms=10), PointFlag.BAD_PIXEL) == {200, 300}
    with pytest.raises(InputError, match="positive"):
        clean_pixels(Spectrum(PIXELS, y), rms=0)


def test_repair_is_exact_on_a_cubic():
    truth = (PIXELS - 20) ** 3
    y = truth.copy()
    y[[10, 30, 31, 32]] = np.nan
    repaired = repair(Spectrum(PIXELS, y), [10, 30, 31, 32])
    assert repaired.y == pytest.approx(truth)
    assert flagged(repaired, PointFlag.BAD_PIXEL) == {10, 30, 31, 32}


@pytest.mark.parametrize("pixels", [[-1], [1024], [1.5]])
def test_a_pixel_that_does_not_exist_is_refused(pixels):
    with pytest.raises(InputError, match="0 to 1023"):
        repair(Spectrum(PIXELS, PIXELS), pixels)
