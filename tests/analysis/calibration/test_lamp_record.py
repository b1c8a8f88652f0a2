"""The calibration record and its dispersion."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import Calibration, CalibrationError, Spectrum
from ramand.analysis.calibration.calibration import fit_calibration
from ramand.analysis.calibration.dispersion import fit_dispersion
from ramand.analysis.errors import InputError

BLANK = Spectrum(np.arange(1024), np.ones(1024), 0.1, "pixel")


def grating_nm(pixel):
    return 833.3 * (0.2 + np.sin(0.5 + np.arctan((pixel - 512) / 5000)))


@pytest.fixture
def calibration():
    x = np.linspace(300, 700, 9)
    return fit_calibration(BLANK, x, 0.05, grating_nm(x), labels=["line"] * 9, laser_nm=488, source="ne lamp")


def test_it_survives_a_file(calibration, tmp_path):
    calibration.save(tmp_path / "c.json")
    assert Calibration.load(tmp_path / "c.json") == calibration


def test_bad_files_are_explained(calibration, tmp_path):
    path = tmp_path / "c.json"
    with pytest.raises(InputError, match="cannot read"):
        Calibration.load(path)
    path.write_bytes(msgspec.json.encode(calibration).replace(b'"version":1', b'"version":2'))
    with pytest.raises(InputError, match="upgrade ramand"):
        Calibration.load(path)


def test_the_error_grows_outside_the_lines_and_covers_the_truth(calibration):
    error_nm = calibration.wavelength_err_nm(BLANK.x)
    assert min(error_nm[0], error_nm[-1]) > 10 * error_nm[500]
    assert (np.abs(calibration.wavelength_nm(BLANK.x) - grating_nm(BLANK.x)) < 2 * error_nm).all()


def test_apply_gives_shifts_and_refuses_other_axes(calibration):
    shifted = calibration.apply(BLANK)
    assert shifted.unit == "cm-1"
    assert shifted.x[500] == pytest.approx((1e7 / 488 - 1e7 / grating_nm(500)) / 1.00027, abs=0.1)
    for other in (BLANK.replace(unit="nm"), BLANK.replace(x=2 * BLANK.x)):
        with pytest.raises(CalibrationError, match="this calibration"):
            calibration.apply(other)


@settings(max_examples=20, deadline=None)
@given(st.sets(st.integers(0, 100), min_size=2, max_size=20), st.floats(0.01, 1))
def test_any_lines_give_errors_that_cover_the_truth(places, x_err):
    x = 10.0 * np.array(sorted(places))
    dispersion = fit_dispersion(x, x_err, grating_nm(x), unit="pixel", x_range=(0, 1023))
    missed_nm = np.abs(dispersion.wavelength_nm(BLANK.x) - grating_nm(BLANK.x))
    assert (missed_nm < 3 * dispersion.wavelength_err_nm(BLANK.x)).all()


def test_seams_between_windows_are_followed_and_stored():
    x = np.linspace(500, 700, 60)
    air_nm = x + 0.002 * (x % 30)
    dispersion = fit_dispersion(x, 0.001, air_nm, unit="nm", x_range=(500, 700))
    assert dispersion.wavelength_nm(555) == pytest.approx(555.03, abs=0.004)
    assert msgspec.json.decode(msgspec.json.encode(dispersion), type=type(dispersion)) == dispersion
    scatter = np.random.default_rng(0).normal(0, 0.02, x.size)
    assert fit_dispersion(x, 0.001, x + scatter, unit="nm", x_range=(500, 700)).seams is None
