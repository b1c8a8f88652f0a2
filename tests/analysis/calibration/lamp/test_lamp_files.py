"""Lamp calibration of real instruments. The positions are model-labelled fits of single lines."""

import numpy as np
import pytest

from ramand.analysis import CalibrationError, calibrate_lamp, read_spectra
from support.data import real_file

BWTEK_532 = {
    540.056: 153.7,
    588.190: 730.6,
    609.616: 999.5,
    630.479: 1270.6,
    653.288: 1579.9,
    671.704: 1841.2,
}
PIXELS = {
    "bwtek532.txt": BWTEK_532,
    "bwtek532_saturated.txt": BWTEK_532,
    "bwtek785.txt": {813.641: 295.6, 837.761: 459.3, 865.438: 649.6, 891.950: 834.5, 942.538: 1195.2},
    "bwtek785b_pixels.txt": {794.318: 161.9, 841.843: 481.9, 885.387: 781.9, 932.651: 1116.4},
    "openraman532_pixels.csv": {585.249: 754.8, 597.553: 978.2, 616.359: 1320.2, 653.288: 1993.4},
    "wasatch532.csv": {585.249: 436.1, 594.483: 522.3, 614.306: 717.3, 633.443: 921.4, 640.225: 998.9},
    "princeton785.spe": {808.246: 119.3, 830.033: 214.7, 891.950: 486.5, 942.538: 710.0, 966.542: 816.6},
}


def lamp(name, **columns):
    return read_spectra(real_file(f"lamps/{name}"), **columns)[0]


def rms_error(found, positions):
    x = np.array(list(positions.values()))
    return np.sqrt(np.mean(((found.wavelength_nm(x) - list(positions)) / found.dispersion.slope_nm(x)) ** 2))


@pytest.mark.parametrize("name", PIXELS)
def test_neon_from_counts_alone(name):
    spectrum = lamp(f"neon_{name}", **({"x": "Pixel", "y": "Raw data #1"} if "bwtek" in name else {}))
    bare = spectrum.replace(x=np.arange(len(spectrum)), unit="pixel")
    assert rms_error(calibrate_lamp(bare, "ne", 785 if "785" in name else 532), PIXELS[name]) < 0.3


def test_joined_windows():
    found = calibrate_lamp(lamp("neon_horiba633.txt"), "ne", 633)
    shifts_cm1 = {638.299: 135.2, 653.288: 493.8, 692.947: 1370.9, 724.517: 2000.3, 865.438: 4249.6}
    assert rms_error(found, shifts_cm1) < 0.15


def test_three_mercury_lines_on_an_axis_of_absolute_wavenumbers():
    found = calibrate_lamp(lamp("mercury_absolute_wavenumber.spc"), "hg", 532)
    assert rms_error(found, {579.067: 17287.4, 576.961: 17350.4, 546.075: 18332.3}) < 0.3


def test_argon_among_hydrogen_lines():
    found = calibrate_lamp(lamp("argon_hydrogen_andor.asc"), "ar", 532)
    assert rms_error(found, {696.543: 697.58, 738.398: 739.46, 763.511: 764.57, 811.531: 812.56}) < 0.04


@pytest.mark.parametrize(
    "name", ["lamps/no_lines_zolix785.txt", "formats/renishaw_calcite.txt", "formats/jcamp_adamantane.jdx"]
)
def test_what_is_no_lamp_is_refused(name):
    with pytest.raises(CalibrationError):
        calibrate_lamp(read_spectra(real_file(name))[0], "ne", 785)
