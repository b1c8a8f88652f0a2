import msgspec
import numpy as np
import pytest

from ramand.analysis import read_spectra
from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.analysis.calibration.calibration import CalibrationError, fit_calibration
from ramand.analysis.calibration.lamp.calibrate import calibrate_lamp
from ramand.analysis.calibration.materials import material_named
from ramand.analysis.calibration.standards import calibrate_standard
from ramand.analysis.calibration.verification import verify_axis
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1, scattered_nm
from support.data import real_file

PIXELS = np.arange(1600.0)


def grating_nm(laser_nm, low_cm1=-100, high_cm1=3400, bend=0.06):
    low_nm, high_nm = scattered_nm([low_cm1, high_cm1], laser_nm)
    u = np.linspace(-1, 1, PIXELS.size)
    return low_nm + (high_nm - low_nm) * (1 + u + bend * (1 - u**2) * (1 + 0.15 * u)) / 2


def counts(shift_cm1, bands_cm1, heights, rng, fwhm_cm1=8.0):
    bands = heights / (1 + (2 * (shift_cm1[:, None] - bands_cm1) / fwhm_cm1) ** 2)
    return rng.poisson(300 + 900 * np.exp(-(((shift_cm1 - 1500) / 1500) ** 2)) + bands.sum(axis=1)).astype(
        float
    )


def standard(material, shift_cm1, seed=0):
    """On pixels, with heights that follow the table only loosely, two unlisted bands and the laser line."""
    rng, table = np.random.default_rng(seed), material_named(material)
    heights = -4000 * np.log(table.absence) * rng.lognormal(0, 0.3, table.absence.size)
    bands_cm1 = np.append(table.shift_cm1, [*rng.uniform(200, 3000, 2), 0])
    return Spectrum(
        PIXELS, counts(shift_cm1, bands_cm1, np.append(heights, [800, 800, 5e4]), rng), unit="pixel"
    )


def exact_calibration(air_nm, laser_nm):
    axis, lines = Spectrum(PIXELS, PIXELS, unit="pixel"), slice(None, None, 100)
    return fit_calibration(
        axis, PIXELS[lines], 0.01, air_nm[lines], labels=["line"] * 16, laser_nm=laser_nm, source="truth"
    )


@pytest.mark.parametrize("material", ["Si", "diamond", "calcite", "paracetamol", "sulphur", "naphthalene"])
@pytest.mark.parametrize(("nominal_nm", "true_nm"), [(532, 533.2), (785, 783.9)])
def test_the_laser_is_found_despite_rays_hot_pixels_and_the_laser_line(material, nominal_nm, true_nm):
    air_nm = grating_nm(nominal_nm)
    shift_cm1 = raman_shift_cm1(air_nm, true_nm)
    spectrum = standard(material, shift_cm1)
    y, beside = spectrum.y.copy(), np.searchsorted(shift_cm1, material_named(material).shift_cm1[0] + 25)
    y[[beside, 900, 1300, 1301]] += 6e4
    fixed = exact_calibration(air_nm, nominal_nm).with_standard(spectrum.replace(y=y), material)
    assert fixed.laser_nm == pytest.approx(true_nm, abs=0.006)
    table_err_nm = material_named(material).shift_err_cm1[0] * true_nm**2 / 1e7
    assert 0.99 * table_err_nm < fixed.laser_err_nm < 1.5 * table_err_nm


@pytest.mark.parametrize(
    ("sample", "claimed"),
    [
        ("sulfur", "silicon"),
        ("tylenol", "silicon"),
        ("naphthalene", "diamond"),
        ("silicon", "sulfur"),
        ("polystyrene", "benzonitrile"),
        ("benzonitrile", "polystyrene"),
        ("cyclohexane", "calcite"),
    ],
)
def test_another_material_is_refused(sample, claimed):
    air_nm = grating_nm(532)
    with pytest.raises(CalibrationError, match="not recognised"):
        exact_calibration(air_nm, 532).with_standard(standard(sample, raman_shift_cm1(air_nm, 532)), claimed)


def test_noise_and_a_clipped_band_are_refused():
    air_nm = grating_nm(532)
    calibration, silicon = exact_calibration(air_nm, 532), standard("silicon", raman_shift_cm1(air_nm, 532))
    with pytest.raises(CalibrationError, match="no band"):
        calibration.with_standard(silicon.replace(y=np.random.default_rng(0).normal(size=1600)), "silicon")
    clipped = silicon.replace(y=silicon.y.clip(0, 8000), flags=(silicon.y > 8000) * PointFlag.SATURATED)
    with pytest.raises(CalibrationError, match="saturated"):
        calibration.with_standard(clipped, "silicon")


@pytest.mark.parametrize("material", ["polystyrene", "tylenol", "cyclohexane", "naphthalene", "BMB"])
@pytest.mark.parametrize(("laser_nm", "high_cm1", "direction"), [(532, 3400, 1), (785, 2000, -1)])
def test_bare_pixels_are_calibrated(material, laser_nm, high_cm1, direction):
    shift_cm1 = raman_shift_cm1(grating_nm(laser_nm + 0.5, 150, high_cm1), laser_nm + 0.5)[::direction]
    calibration = calibrate_standard(standard(material, shift_cm1), material, laser_nm)
    lines_x = [line.x for line in calibration.lines]
    errors_cm1 = np.abs(calibration.shift_cm1(PIXELS) - shift_cm1)
    assert errors_cm1[int(min(lines_x)) : int(max(lines_x))].max() < 1
    assert (errors_cm1 < 3 * calibration.shift_err_cm1(PIXELS)).all()


@pytest.mark.parametrize("unit", ["cm-1", "nm"])
def test_a_vendors_axis_is_corrected(unit):
    shift_cm1 = np.linspace(100, 1900, PIXELS.size)
    wrong_cm1 = 1.004 * shift_cm1 - 17
    x = wrong_cm1 if unit == "cm-1" else scattered_nm(wrong_cm1, 633)
    spectrum = standard("calcite", shift_cm1).replace(x=x, unit=unit)
    assert calibrate_standard(spectrum, "calcite", 633).apply(spectrum).x == pytest.approx(shift_cm1, abs=0.3)


@pytest.mark.parametrize("material", ["polystyrene", "tylenol", "benzonitrile", "silicon"])
@pytest.mark.parametrize("seed", range(3))
def test_random_bands_calibrate_nothing(material, seed):
    rng = np.random.default_rng(seed)
    y = counts(2 * PIXELS, rng.uniform(0, 3200, 18), rng.lognormal(8, 1, 18), rng)
    with pytest.raises(CalibrationError):
        calibrate_standard(Spectrum(PIXELS, y, unit="pixel"), material, 532)


@pytest.mark.parametrize(("offset_cm1", "passed"), [(0.4, True), (-1.5, False), (30, False)])
def test_an_axis_passes_or_fails(offset_cm1, passed):
    shift_cm1 = np.linspace(3300, 200, PIXELS.size)
    check = verify_axis(standard("ps", shift_cm1).replace(x=shift_cm1 + offset_cm1, unit="cm-1"), "ps")
    assert check.passed is passed
    assert check.rms_cm1 == pytest.approx(abs(offset_cm1), abs=0.1)
    assert [band.error_cm1 for band in check.bands] == pytest.approx([offset_cm1] * 11, abs=0.4)
    assert msgspec.json.decode(msgspec.json.encode(check), type=AxisCheck) == check


def test_bad_arguments_are_named():
    spectrum = standard("silicon", PIXELS)
    with pytest.raises(InputError, match="cm-1"):
        verify_axis(spectrum, "silicon")
    with pytest.raises(InputError, match="did you mean 'polystyrene'"):
        calibrate_standard(spectrum, "polystyrol", 532)
    with pytest.raises(InputError, match="laser_nm"):
        calibrate_standard(spectrum, "polystyrene", 0.785)


@pytest.mark.parametrize(
    ("instrument", "laser_nm", "unit"),
    [("bwtek532", 532, "pixel"), ("bwtek785", 785, "pixel"), ("horiba633", 633, "cm-1")],
)
def test_neon_then_silicon_puts_real_polystyrene_within_a_wavenumber(instrument, laser_nm, unit):
    neon, silicon, polystyrene = (
        read_spectra(real_file(f"{name}_{instrument}.txt"), unit=unit)[0]
        for name in ("lamps/neon", "standards/silicon", "standards/polystyrene")
    )
    calibration = calibrate_lamp(neon, lamp="ne", laser_nm=laser_nm).with_standard(silicon, "silicon")
    errors = {b.expected_cm1: b.error_cm1 for b in verify_axis(calibration.apply(polystyrene), "ps").bands}
    assert np.sqrt(np.mean([errors[band] ** 2 for band in (620.9, 1001.4, 1031.8, 1602.3)])) < 1
    with pytest.raises(CalibrationError):
        calibration.with_standard(polystyrene, "silicon")


def test_real_acetonitrile_alone_agrees_with_neon():
    sample = read_spectra(real_file("standards/acetonitrile_openraman532_pixels.csv"))[0]
    neon = read_spectra(real_file("lamps/neon_openraman532_pixels.csv"))[0]
    alone = calibrate_standard(sample, "acetonitrile", 532)
    pixels = [283.3, 549.5, 1102.4, 1582.0]
    assert alone.shift_cm1(pixels) == pytest.approx([919, 1375, 2253.7, 2943], abs=1.5)
    with_neon = calibrate_lamp(neon, lamp="ne", laser_nm=532).with_standard(sample, "acetonitrile")
    assert alone.shift_cm1(pixels[2:]) == pytest.approx(with_neon.shift_cm1(pixels[2:]), abs=2)


def test_real_tylenol_calibrates_bare_pixels_and_bacon_does_not():
    frames = read_spectra(real_file("series/acetaminophen_20frames.json"))
    calibration = calibrate_standard(frames[0], "acetaminophen", 785)
    pixels = [257.3, 288.7, 459.4, 552.4, 763.8]
    assert calibration.shift_cm1(pixels) == pytest.approx([797.2, 857.9, 1168.5, 1323.9, 1648.4], abs=2)
    assert verify_axis(calibration.apply(frames[-1]), "acetaminophen").passed
    with pytest.raises(CalibrationError):
        calibrate_standard(read_spectra(real_file("series/bacon_20frames_cosmic.json"))[0], "tylenol", 785)
