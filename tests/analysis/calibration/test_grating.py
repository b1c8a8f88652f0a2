import msgspec
import numpy as np
import pytest

from ramand.analysis import CalibrationError, Spectrum, calibrate_lamp, read_spectra
from ramand.analysis.calibration.grating import Grating, centre_nm, refine_grating
from ramand.analysis.tables import lamp_lines
from ramand.simulators import Bench
from ramand.simulators.camera import NOMINAL_OPTICS, SimulatedCamera
from support.data import real_file

NOMINAL = Grating(**NOMINAL_OPTICS, columns=1024)
CAMERA = SimulatedCamera(Bench(), float)
COLUMNS = np.arange(1024.0)


def neon(nominal, at_nm, step=1):
    rng, true_nm = np.random.default_rng(0), CAMERA.wavelength_nm(at_nm, COLUMNS)[::step]
    light = 50 + sum(
        rng.uniform(2e3, 2e4) * np.exp(-0.5 * ((true_nm - line.air_nm) / 0.05) ** 2)
        for line in lamp_lines("ne")
    )
    return Spectrum(nominal.wavelength_nm(at_nm), rng.poisson(light), np.sqrt(light), "nm")


def test_the_dispersion_is_that_of_the_textbook():
    """The linear dispersion is the cosine of the angle of diffraction, over the ruling and focal length."""
    grating = Grating(grooves_per_mm=1800, focal_length_mm=320, inclusion_deg=24, pixel_um=25, columns=1025)
    diffracted = np.arcsin(500e-6 * 1800 / 2 / np.cos(np.radians(12))) + np.radians(12)
    low, middle, high = grating.wavelength_nm(500, [511, 512, 513])
    assert middle == pytest.approx(500)
    assert (high - low) / 0.05 == pytest.approx(1e6 * np.cos(diffracted) / 1800 / 320, rel=1e-5)
    assert centre_nm(NOMINAL.wavelength_nm(612.3)) == 612.3


@pytest.mark.parametrize(("stated", "step"), [({}, 1), ({"focal_length_mm": 300}, 1), ({}, -1)])
def test_a_lamp_at_one_position_refines_the_others(stated, step):
    nominal = msgspec.structs.replace(NOMINAL, **stated)
    grating, calibration = refine_grating(nominal, [neon(nominal, 600, step)], "ne", 532)
    for at_nm, within_nm in ((600, 0.003), (556, 0.02), (700, 0.02)):  # the screw's error is 0.01 nm
        found_nm = calibration.wavelength_nm(grating.wavelength_nm(at_nm))
        assert found_nm == pytest.approx(CAMERA.wavelength_nm(at_nm, COLUMNS)[::step], abs=within_nm)


def test_a_position_with_few_lines_still_gets_its_own_offset():
    grating, _ = refine_grating(NOMINAL, [neon(NOMINAL, 555), neon(NOMINAL, 618)], "ne", 532)
    assert grating.wavelength_nm(555) == pytest.approx(CAMERA.wavelength_nm(555, COLUMNS), abs=0.003)


def test_another_lamp_is_refused():
    with pytest.raises(CalibrationError):
        refine_grating(NOMINAL, [neon(NOMINAL, 600)], "xe", 532)


def test_a_real_spectrograph_follows_the_model_as_well_as_it_does_a_polynomial():
    (lamp,) = read_spectra(real_file("lamps/neon_princeton785.spe"))
    guess = Grating(grooves_per_mm=300, focal_length_mm=300, inclusion_deg=30, pixel_um=20, columns=len(lamp))
    grating, calibration = refine_grating(guess, [lamp.replace(x=guess.wavelength_nm(934))], "ne", 785)
    assert len(calibration.lines) > 24 and calibration.rms_nm < 0.02
    polynomial_nm = calibrate_lamp(lamp, "ne", 785).wavelength_nm(lamp.x)
    assert np.median(np.abs(grating.wavelength_nm(934) - polynomial_nm)) < 0.02
