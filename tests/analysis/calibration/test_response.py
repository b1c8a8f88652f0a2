import subprocess
import sys

import numpy as np
import pytest
from scipy import constants

from ramand.analysis.calibration.radiance import glass_photons
from ramand.analysis.calibration.response import Response, calibrate_response
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1

NM = np.linspace(790, 1050, 1000)
SHIFT = raman_shift_cm1(NM, 785)
SENSITIVITY = np.exp(-(((NM - 850) / 150) ** 2)) * (1 + 0.1 * np.sin(NM * 3))  # with fringes
FLAT_SAMPLE = Spectrum(SHIFT, 1e4 * SENSITIVITY * np.abs(np.gradient(SHIFT)), 1.0)


def planck_energy_per_nm(nm, kelvin=2900):
    return (nm / 1000) ** -5 / np.expm1(constants.h * constants.c / (nm * 1e-9 * constants.k * kelvin))


def lamp(rng=None):
    photons = planck_energy_per_nm(NM) * NM * np.gradient(NM) * SENSITIVITY
    counts = 4e4 * photons / photons.max()
    return Spectrum(SHIFT, rng.poisson(counts) if rng else counts, np.sqrt(counts))


def certificate(low_nm=700, rel_err=0.0):
    nm = np.arange(low_nm, 1101, 50.0)
    return Spectrum(nm, planck_energy_per_nm(nm), rel_err * planck_energy_per_nm(nm), "nm")


@pytest.mark.parametrize("reference", [2900, certificate()])
@pytest.mark.parametrize("in_nm", [False, True])
def test_equal_photons_per_wavenumber_come_out_flat(reference, in_nm):
    measured = lamp().replace(x=NM, unit="nm") if in_nm else lamp()
    corrected = calibrate_response(measured, reference, laser_nm=785).apply(FLAT_SAMPLE)
    assert corrected.y == pytest.approx(np.median(FLAT_SAMPLE.y), rel=2e-3)


@pytest.mark.parametrize(("glass", "value"), [("srm2241", 0.3967), ("SRM 2242a", 0.2592)])
def test_published_values_of_the_glasses(glass, value):
    assert glass_photons(glass, np.array([1000.0]), None) == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize("glass", ["srm2241", "srm2242a", "srm2244", "srm2245", "srm2246a"])
def test_every_glass_peaks_near_one(glass):
    assert np.nanmax(glass_photons(glass, np.arange(5000.0), None)) == pytest.approx(1, abs=0.02)


def test_the_noise_of_the_reference_is_counted():
    corrected = calibrate_response(lamp(np.random.default_rng(0)), 2900, 785).apply(FLAT_SAMPLE)
    assert np.std((corrected.y - corrected.y.mean()) / corrected.sigma) == pytest.approx(1, abs=0.08)


def test_the_error_of_a_certificate_is_counted():
    corrected = calibrate_response(lamp().replace(sigma=0), certificate(rel_err=0.02), 785).apply(FLAT_SAMPLE)
    assert corrected.sigma / corrected.y == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    ("reference", "uncertified"), [("srm2241", SHIFT < 200), (certificate(800), NM < 800)]
)
def test_uncertified_dark_and_saturated_points_are_masked(reference, uncertified):
    dark, saturated = NM > 1040, abs(NM - 900) < 2
    measured = lamp().replace(y=np.where(dark, 3, lamp().y), flags=saturated * PointFlag.SATURATED)
    corrected = calibrate_response(measured, reference, 785).apply(FLAT_SAMPLE)
    assert np.array_equal(corrected.flags == PointFlag.MASKED, uncertified | dark | saturated)


def test_factors_stay_on_their_pixels():
    response = calibrate_response(lamp(), 2900, 785)
    expected = response.apply(FLAT_SAMPLE).y
    new_laser = FLAT_SAMPLE.replace(x=raman_shift_cm1(NM, 783.5), metadata={"laser_nm": 783.5})
    for moved in (FLAT_SAMPLE.replace(x=SHIFT * 1.001 + 3), new_laser):
        assert np.array_equal(response.apply(moved).y, expected)
    for part in (slice(None, None, -1), slice(100, 300)):
        assert np.array_equal(response.apply(FLAT_SAMPLE.select(part)).y, expected[part])


@pytest.mark.parametrize(
    "changes",
    [{"x": SHIFT + 200}, {"unit": "pixel"}, {"metadata": {"laser_nm": 532}}, {"metadata": {"response": "x"}}],
)
def test_a_spectrum_it_does_not_fit_is_refused(changes):
    with pytest.raises(InputError):
        calibrate_response(lamp(), 2900, 785).apply(FLAT_SAMPLE.replace(**changes))


@pytest.mark.parametrize(
    ("reference", "laser_nm", "message"),
    [
        ("srm2242a", 785, "532 nm"),
        ("srm2242", 532, "srm2242a"),
        (2900, None, "laser_nm"),
        (20, 785, "black body"),
        (None, 785, "temperature"),
        (certificate(), 400, "no usable signal"),
    ],
)
def test_bad_references_are_refused(reference, laser_nm, message):
    with pytest.raises(InputError, match=message):
        calibrate_response(lamp(), reference, laser_nm)


def test_a_file_round_trips_and_a_later_version_is_refused(tmp_path):
    response, path = calibrate_response(lamp(), "srm2241"), tmp_path / "response.json"
    response.save(path)
    assert Response.load(path) == response
    path.write_bytes(path.read_bytes().replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(InputError, match="version"):
        Response.load(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "map.json").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(InputError, match=r"map\.json.*over the limit"):
        Response.load(tmp_path / "map.json")


def test_importing_loads_no_compiler():
    code = "import sys, ramand.analysis.calibration.response; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60, check=False).returncode == 0
