import numpy as np
import pytest

from ramand.analysis import read_spectra
from ramand.analysis.cleaning.pixels import find_bad_pixels, repair
from ramand.analysis.errors import InputError
from ramand.analysis.spectrum import PointFlag, Spectrum
from support.data import real_file
from support.exposures import PIXELS, exposure, flagged


def test_hot_and_dead_pixels_are_found():
    dark = 1000 + PIXELS
    dark[[0, 400, 401]] += 600
    dark[700] = 0
    assert find_bad_pixels(exposure(np.random.default_rng(0), dark)).tolist() == [0, 400, 401, 700]


@pytest.mark.parametrize("day", [1, 8])
def test_the_hot_pixels_of_a_real_dark(day):
    dark = read_spectra(real_file(f"series/dark_openraman_day{day}.csv"))[0]
    assert {796, 672, 907, 934, 783, 1222, 311, 301} <= set(find_bad_pixels(dark))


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
