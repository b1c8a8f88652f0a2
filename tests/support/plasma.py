"""Spectra with plasma lines of known truth."""

from typing import NamedTuple

import numpy as np
from scipy.special import voigt_profile

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1
from ramand.analysis.tables import lamp_lines, plasma_lines
from support.exposures import line

LASERS_NM = {"argon-ion": 514.5308, "krypton-ion": 647.092, "helium-neon": 632.81646, "mercury": 532.0}
SHIFTS_CM1 = np.linspace(100, 3400, 2048)
RESOLUTION_CM1 = 5.0


def listed_cm1(source, x=SHIFTS_CM1):
    lines = lamp_lines("Hg") if source == "mercury" else plasma_lines(source)
    shifts = np.sort(wavenumber_cm1(LASERS_NM[source]) - np.array([each.wavenumber_cm1 for each in lines]))
    return shifts[(shifts > x.min() + 20) & (shifts < x.max() - 20)]


def seen_band(centre, natural, height, resolution=RESOLUTION_CM1, x=SHIFTS_CM1):
    sigma = resolution / 2.3548
    return height * voigt_profile(x - centre, sigma, natural / 2) / voigt_profile(0, sigma, natural / 2)


class Tube(NamedTuple):
    """Ten bands, and lines anywhere among them."""

    bands_cm1: np.ndarray
    natural_cm1: np.ndarray
    band_heights: np.ndarray
    lines_cm1: np.ndarray
    line_heights: np.ndarray

    def spectrum(self, rng, drift_cm1=0.0, lit=True):
        x = SHIFTS_CM1 - drift_cm1
        truth = 400 + 300 * np.sin(x / 1100)
        for band in zip(self.bands_cm1, self.natural_cm1, self.band_heights, strict=True):
            truth += seen_band(*band, x=x)
        for centre, height in zip(self.lines_cm1, self.line_heights, strict=True):
            truth += lit * line(centre, RESOLUTION_CM1, height, x)
        return Spectrum(SHIFTS_CM1, rng.poisson(truth), np.sqrt(truth))


def tube(rng, source, count, heights=(300, 20000)):
    lines_cm1 = np.sort(rng.permutation(listed_cm1(source))[:count])
    return Tube(
        np.linspace(350, 3100, 10) + rng.uniform(-110, 110, 10),
        rng.uniform(3, 20, 10),
        rng.permutation(np.geomspace(500, 20000, 10)),
        lines_cm1,
        np.exp(rng.uniform(*np.log(heights), lines_cm1.size)),
    )


def varied_scene(seed, counts=(4, 12)):
    """Ten Lorentzian bands and Gaussian lines 2 to 4 pixels wide, on an axis that may be 2 cm-1 off."""
    rng = np.random.default_rng(seed)
    source, laser_nm = [("argon-ion", 487.98634), *LASERS_NM.items()][seed % 4]
    x = np.linspace(50, rng.choice([1800, 3200]), rng.choice([1024, 2048]))
    width_cm1, offset_cm1 = rng.uniform(2, 4) * (x[1] - x[0]), rng.uniform(-2, 2) * (seed % 3 > 0)
    listed = wavenumber_cm1(laser_nm) - np.array([each.wavenumber_cm1 for each in plasma_lines(source)])
    lines_cm1 = rng.permutation(listed[(listed > 70) & (listed < x[-1] - 20)])
    lines_cm1 = offset_cm1 + lines_cm1[: rng.integers(*counts, endpoint=True)]
    places, gap = np.linspace(200, x[-1] - 150, 10, retstep=True)
    scene = Tube(
        places + gap * rng.uniform(-0.3, 0.3, 10),
        np.hypot(width_cm1, rng.uniform(4, 22, 10)),
        500 * 40 ** rng.random(10),
        lines_cm1,
        300 * 33 ** rng.random(lines_cm1.size),
    )
    truth = 400 + 300 * np.sin(x / 1100)
    for centre, fwhm, height in zip(*scene[:3], strict=True):
        truth += height / (1 + (2 * (x - centre) / fwhm) ** 2)
    for centre, height in zip(*scene[3:], strict=True):
        truth += line(centre, width_cm1, height, x)
    return Spectrum(x, rng.poisson(truth), np.sqrt(truth)), source, laser_nm, scene


def false_and_lost(peaks, scene):
    """The peaks that are no band, and the bands that have no peak."""
    false, lost = list(peaks), []
    for centre, natural in zip(scene.bands_cm1, scene.natural_cm1, strict=True):
        nearest = min(false, key=lambda peak, centre=centre: abs(peak.position - centre), default=None)
        if nearest and abs(nearest.position - centre) < (natural + RESOLUTION_CM1) / 2.5:
            false.remove(nearest)
        else:
            lost.append(centre)
    return false, lost
