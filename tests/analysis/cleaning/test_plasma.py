import numpy as np
import pytest

from ramand.analysis.cleaning.plasma import mask_plasma
from ramand.analysis.errors import InputError
from ramand.analysis.spectrum import Spectrum
from ramand.analysis.units import scattered_nm
from support.exposures import band, line

LASER_NM = 514.5308
SHIFTS_CM1 = np.arange(40, 1000, 0.5)
ARGON_CM1 = np.array([65.63, 76.97, 116.07, 266.32, 520.31])


def measured(rng, *parts):
    return Spectrum(SHIFTS_CM1, rng.poisson(300 + sum(parts)))


@pytest.mark.parametrize("unit", ["cm-1", "nm"])
@pytest.mark.parametrize("offset_cm1", [0, 0.8])
def test_the_lines_are_masked_and_silicon_under_one_is_not(unit, offset_cm1):
    lines = [line(shift + offset_cm1, 1.6, 2000, SHIFTS_CM1) for shift in ARGON_CM1]
    spectrum = measured(np.random.default_rng(0), band(520.5 + offset_cm1, 4.5, 20000, SHIFTS_CM1), *lines)
    if unit == "nm":
        spectrum = spectrum.replace(x=scattered_nm(SHIFTS_CM1, LASER_NM), unit="nm")
    masked_cm1 = SHIFTS_CM1[~mask_plasma(spectrum, "argon-ion", LASER_NM).usable] - offset_cm1
    distances = np.abs(masked_cm1[:, None] - ARGON_CM1[:4])
    assert distances.min(axis=1).max() < 4
    assert ((distances < 2).sum(axis=0) >= 7).all()


def test_without_plasma_lines_nothing_is_masked():
    rng = np.random.default_rng(0)
    for _ in range(50):
        centres = [520.5, *rng.uniform(60, 980, 9)]
        bands = [band(centre, rng.uniform(2, 10), rng.uniform(300, 9000), SHIFTS_CM1) for centre in centres]
        assert not mask_plasma(measured(rng, *bands), "argon-ion", LASER_NM).flags.any()


def test_a_pixel_axis_is_refused():
    with pytest.raises(InputError, match="calibrate"):
        mask_plasma(Spectrum([0, 1], [0, 1], unit="pixel"), "argon-ion", LASER_NM)
