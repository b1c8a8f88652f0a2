"""The calibration record and its dispersion."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import Calibration, CalibrationError, Spectrum
from ramand.analysis.calibration.calibration import fit_calibration
from ramand.analysis.calibration.dispersion import fit_dispersion
from ramand.analysis.calibration.materials import material_named
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import raman_shift_cm1, scattered_nm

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
    with pytest.raises(InputError, match="cannot be read"):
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


@pytest.mark.parametrize("stray", range(9))
def test_a_stray_line_is_outvoted_or_widens_the_error(stray):
    x = np.array([150.0, *np.linspace(500, 1000, 8)])
    measured = x + (np.arange(9) == stray)
    dispersion = fit_dispersion(measured, 0.05, grating_nm(x), unit="pixel", x_range=(0, 1023), x_stray=1)
    missed_nm = np.abs(dispersion.wavelength_nm(BLANK.x) - grating_nm(BLANK.x))
    assert (missed_nm < 3.5 * dispersion.wavelength_err_nm(BLANK.x)).all()
    assert missed_nm[550:950].max() < 0.15 * dispersion.slope_nm(750)


def test_the_axis_error_cancels_at_the_band_that_fixed_the_laser(calibration):
    laser_nm = float(scattered_nm(-520.7, grating_nm(20)))
    shift_cm1 = raman_shift_cm1(grating_nm(BLANK.x), laser_nm)
    silicon = BLANK.replace(y=1e4 / (1 + ((shift_cm1 - 520.7) / 8) ** 2))
    nominal = msgspec.structs.replace(calibration, laser_nm=laser_nm)
    fixed = nominal.with_standard(silicon, "silicon")
    table_err_cm1 = material_named("silicon").shift_err_cm1[0]
    assert nominal.shift_err_cm1(20) > 2 * table_err_cm1
    assert fixed.shift_err_cm1(20) == pytest.approx(table_err_cm1, rel=0.1)
    assert fixed.shift_err_cm1(500) == pytest.approx(
        np.hypot(nominal.shift_err_cm1(20), table_err_cm1), rel=0.2
    )


def test_stitching_errors_between_windows_are_followed_and_stored():
    x = np.linspace(500, 700, 60)
    air_nm = x + 0.002 * (x % 30)
    dispersion = fit_dispersion(x, 0.001, air_nm, unit="nm", x_range=(500, 700))
    assert dispersion.wavelength_nm(555) == pytest.approx(555.03, abs=0.004)
    assert msgspec.json.decode(msgspec.json.encode(dispersion), type=type(dispersion)) == dispersion
    scatter = np.random.default_rng(0).normal(0, 0.02, x.size)
    assert fit_dispersion(x, 0.001, x + scatter, unit="nm", x_range=(500, 700)).seams is None
