"""Lamp spectra of random spectrographs, made from the grating equation or a polynomial."""

from dataclasses import dataclass

import numpy as np

from ramand.analysis import Spectrum
from ramand.analysis.tables import lamp_lines

LAMPS = ("ne", "ar", "kr", "xe", "hg-ar", "ne-ar", "ne-kr-xe")
LASERS_NM = (450, 457, 473, 488, 514.5, 532, 594, 633, 660, 785, 830, 980, 1064)
FULL_SCALE = 65535


@dataclass(frozen=True)
class Instrument:
    spectrum: Spectrum
    lamp: str
    laser_nm: float
    air_nm: np.ndarray  # the truth, by pixel
    line_pixels: np.ndarray  # of the lamp's lines that were drawn

    def error_pixels(self, calibration):
        return (calibration.wavelength_nm(self.spectrum.x) - self.air_nm) / np.abs(np.gradient(self.air_nm))

    def pulls(self, calibration):
        """The true error of each pixel over the claimed one."""
        x = self.spectrum.x
        return (calibration.wavelength_nm(x) - self.air_nm) / calibration.wavelength_err_nm(x)

    def is_right(self, calibration):
        """Within half a pixel rms between the outermost lines, and nowhere far beyond its own error."""
        error = self.error_pixels(calibration)
        claimed = calibration.wavelength_err_nm(self.spectrum.x) / np.abs(np.gradient(self.air_nm))
        between = error[int(self.line_pixels.min()) : int(self.line_pixels.max())]
        return np.sqrt(np.mean(between**2)) < 0.5 and (np.abs(error) < 0.5 + 5 * claimed).all()


def grating_axis(rng, laser_nm, pixels):
    """The wavelength of each pixel of a flat detector behind a plane grating, or None if none can give it."""
    first_cm1 = rng.choice([rng.uniform(-300, 300), rng.uniform(300, 2500), rng.uniform(-2500, -300)])
    ends_cm1 = first_cm1 + np.array([0, np.exp(rng.uniform(np.log(600), np.log(4500)))])
    low_nm, high_nm = 1e7 / (1e7 / laser_nm - ends_cm1)
    groove_nm = 1e6 / rng.choice([300, 600, 900, 1200, 1800, 2400])
    half_deviation = np.radians(rng.uniform(5, 25))
    sine = (low_nm + high_nm) / (4 * groove_nm * np.cos(half_deviation))
    if sine > 0.7:
        return None
    side = rng.choice([-1, 1]) * half_deviation
    incidence, diffraction = np.arcsin(sine) - side, np.arcsin(sine) + side
    half_field = (high_nm - low_nm) / (2 * groove_nm * np.cos(diffraction))
    if half_field > 0.25:
        return None
    along = np.linspace(-half_field, half_field, pixels)
    angle = np.arctan(along / (1 + rng.uniform(-0.1, 0.1) * along))  # the detector is tilted
    return (groove_nm * (np.sin(incidence) + np.sin(diffraction + angle)))[:: rng.choice([-1, 1])]


def polynomial_axis(rng, laser_nm, pixels):
    """A quadratic or a cubic, of either sign, over 20 to 300 nm. It need not be any grating's."""
    span_nm = np.exp(rng.uniform(np.log(20), np.log(300)))
    terms = [1, 1, rng.uniform(-0.08, 0.08), rng.choice([0, rng.uniform(-0.015, 0.015)])]
    shape = np.polynomial.polynomial.polyval(np.linspace(-1, 1, pixels), terms)
    return (laser_nm + rng.uniform(-10, 60) + span_nm / 2 * shape)[:: rng.choice([-1, 1])]


def draw(rng, pixels, centres, heights, fwhm):
    """Counts of pseudo-Voigt or slit-shaped lines that widen along the detector, with hot pixels."""
    x = (np.arange(3 * pixels) - 1) / 3
    lorentz, power, widening = rng.uniform(0, 0.5), rng.choice([2, 2, 4]), rng.uniform(-0.4, 0.4)
    light = np.zeros(x.size)
    for centre, height in zip(centres, heights, strict=True):
        z2 = (2 * (x - centre) / (fwhm * (1 + widening * (centre / pixels - 0.5)))) ** 2
        light += height * (lorentz / (1 + z2) + (1 - lorentz) * 0.5 ** np.minimum(z2 ** (power // 2), 99))
    glow = rng.uniform(0, 500) * np.exp(-(((np.arange(pixels) / pixels - rng.random()) / 0.4) ** 2))
    y = rng.poisson(light.reshape(-1, 3).mean(axis=1) + glow) + rng.normal(800, rng.uniform(3, 20), pixels)
    hot = rng.integers(pixels, size=rng.integers(8))
    y[hot] += 10 ** rng.uniform(2, 4.3, hot.size)
    y = np.minimum(y.round(), FULL_SCALE)
    return Spectrum(np.arange(pixels), y, unit="pixel", flags=(y == FULL_SCALE) * rng.integers(2))


def instrument(seed, axis=grating_axis):
    """Ten or more resolved lines are in view. A tenth of the table's are missing, and some are foreign."""
    rng = np.random.default_rng(seed)
    lamp = LAMPS[seed % len(LAMPS)]
    lines = [line for element in lamp.split("-") for line in lamp_lines(element)]
    lines_nm = np.array([line.air_nm for line in lines])
    while True:
        laser_nm, pixels = rng.choice(LASERS_NM), rng.choice([512, 1024, 1340, 2048, 3648, 4096])
        air_nm = axis(rng, laser_nm, pixels)
        if air_nm is None:
            continue
        rising = np.argsort(air_nm)
        centres = np.interp(lines_nm, air_nm[rising], rising, left=-1, right=-1)
        shown = (centres > 3) & (centres < pixels - 4) & (rng.random(centres.size) > 0.1)
        if np.count_nonzero(shown) < 10:
            continue
        heights = np.array([line.intensity or 100 for line in lines])[shown] ** rng.uniform(0, 1)
        heights *= rng.lognormal(0, 1, heights.size)
        heights *= FULL_SCALE * 10 ** rng.uniform(-0.8, 0.7) / heights.max()
        centres, fwhm = centres[shown], rng.uniform(1.5, 4 + pixels / 600)
        visible = np.sort(centres[heights > 300])
        if np.count_nonzero(np.diff(visible) > 1.5 * fwhm) >= 9:
            break
    foreign = rng.uniform(0, pixels, rng.integers(4))
    heights = np.append(heights, rng.choice(heights, foreign.size))
    spectrum = draw(rng, pixels, np.append(centres, foreign), heights, fwhm)
    return Instrument(spectrum, lamp, float(laser_nm), air_nm, visible)


def random_lines(seed):
    """Lines of no lamp, spread evenly or in bunches."""
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 60)
    centres = rng.choice(rng.uniform(0, 2048, 4), count) + rng.normal(0, rng.choice([100, 600]), count)
    return draw(rng, 2048, centres, 3000 * rng.lognormal(0, 1, count), rng.uniform(2, 6))


def wrong_name(made, seed):
    """A lamp that shares no gas with the instrument's."""
    others = [lamp for lamp in LAMPS if not set(lamp.split("-")) & set(made.lamp.split("-"))]
    return others[seed // len(LAMPS) % len(others)]
