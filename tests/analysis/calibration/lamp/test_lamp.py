"""Lamp calibration of simulated spectrographs, whose true axes are known."""

import numpy as np
import pytest

from ramand.analysis import CalibrationError, Spectrum, calibrate_lamp
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import raman_shift_cm1
from ramand.analysis.tables import lamp_lines
from support.lamps import draw, grating_axis, instrument, polynomial_axis, random_lines, wrong_name


def spectrum_of(air_nm, lines, fwhm=3.0):
    centres = np.interp([line.air_nm for line in lines], air_nm, np.arange(air_nm.size), -1, -1)
    centres = centres[centres > 0]
    rng = np.random.default_rng(1)
    return draw(rng, air_nm.size, centres, rng.uniform(3e3, 3e4, centres.size), fwhm)


def test_random_instruments_are_right_and_their_errors_honest():
    refused, pulls = 0, []
    for seed in range(56):
        made = instrument(seed)
        try:
            found = calibrate_lamp(made.spectrum, made.lamp, made.laser_nm)
        except CalibrationError:
            refused += 1
            continue
        assert made.is_right(found), seed
        pulls.extend(made.pulls(found)[::50])
    assert refused <= 1
    assert 0.3 < np.sqrt(np.mean(np.square(pulls))) < 1.3


@pytest.mark.parametrize("seed", range(4))
def test_another_lamp_and_random_lines_are_refused(seed):
    made = instrument(seed)
    with pytest.raises(CalibrationError, match="no better than chance"):
        calibrate_lamp(made.spectrum, wrong_name(made, seed), made.laser_nm)
    with pytest.raises(CalibrationError, match="no better than chance"):
        calibrate_lamp(random_lines(seed), made.lamp, made.laser_nm)


@pytest.mark.parametrize(
    "y",
    [np.zeros(500), np.full(500, np.nan), [1.0], np.arange(500), np.random.default_rng(0).normal(size=500)],
)
def test_a_spectrum_without_lines_is_refused(y):
    with pytest.raises(CalibrationError, match="too few"):
        calibrate_lamp(Spectrum(np.arange(len(y)), y, unit="pixel"))


@pytest.mark.parametrize(("unit", "offset"), [("nm", 1.0), ("cm-1", 25.0), ("nm", 60.0)])
def test_a_vendor_axis_is_only_a_hint(unit, offset):
    made = instrument(0)
    x = (made.air_nm if unit == "nm" else raman_shift_cm1(made.air_nm, made.laser_nm)) + offset
    found = calibrate_lamp(made.spectrum.replace(x=x, unit=unit), made.lamp, made.laser_nm)
    at_lines = made.line_pixels.astype(int)
    pixel_nm = np.abs(np.diff(made.air_nm)).mean()
    assert found.wavelength_nm(x[at_lines]) == pytest.approx(made.air_nm[at_lines], abs=0.3 * pixel_nm)


def test_a_hint_lets_a_narrow_window_use_weak_lines():
    air_nm = np.linspace(542, 555, 2048)
    assert not any(542 < line.air_nm < 555 for line in lamp_lines("ne"))
    spectrum = spectrum_of(air_nm, lamp_lines("ne", weak=True)).replace(x=air_nm + 0.2, unit="nm")
    assert calibrate_lamp(spectrum, "ne", 532).wavelength_nm(548.2) == pytest.approx(548, abs=0.002)


def test_mixtures_go_by_many_names_and_mercury_brings_its_argon():
    air_nm = np.linspace(530, 860, 2048)
    spectrum = spectrum_of(air_nm, lamp_lines("hg") + lamp_lines("ar")).replace(unit="pixel")
    for name in ("Hg(Ar)", "HgAr", ["mercury", "Argon"], "hg"):
        assert calibrate_lamp(spectrum, name, 532).wavelength_nm(1000) == pytest.approx(
            air_nm[1000], abs=0.02
        )


def test_bad_arguments_are_named():
    spectrum = random_lines(0)
    with pytest.raises(InputError, match="did you mean 'neon'"):
        calibrate_lamp(spectrum, "noen")
    with pytest.raises(InputError, match="unknown lamp"):
        calibrate_lamp(spectrum, [])
    with pytest.raises(InputError, match="laser_nm"):
        calibrate_lamp(spectrum, "ne", float("nan"))


def test_resolution_is_the_width_of_the_lines():
    air_nm = np.linspace(580, 680, 2048)
    y = sum(np.exp(-0.5 * ((air_nm - line.air_nm) / 0.1) ** 2) for line in lamp_lines("ne"))
    found = calibrate_lamp(Spectrum(np.arange(2048), y, unit="pixel"), "ne", 532)
    assert found.resolution_nm == pytest.approx(0.2355, rel=0.02)
    assert "Ne 640.225" in [line.label for line in found.lines]


@pytest.mark.parametrize(
    ("seed", "axis"),
    [
        pytest.param(285, grating_axis, id="a forest of sharp lines is not noise"),
        pytest.param(1375, grating_axis, id="the lone outermost line is a pixel off"),
        pytest.param(1048, grating_axis, id="blends lead the search past the last line"),
        pytest.param(1187, grating_axis, id="a lone line is not its own rival"),
        pytest.param(1276, grating_axis, id="eight lines suffice on a gentle bend"),
        pytest.param(5049, polynomial_axis, id="a lone line far along a polynomial"),
    ],
)
def test_hard_instruments(seed, axis):
    made = instrument(seed, axis)
    assert made.is_right(calibrate_lamp(made.spectrum, made.lamp, made.laser_nm))
