"""Air, gratings and line shapes. Kept apart from the analysis's own, so that mistakes cannot cancel."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.special import voigt_profile

from .samples import Band

Array = NDArray[np.float64]
Values = TypeVar("Values", float, Array)

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_DIFFRACTION_ANGLE = math.radians(20)
_HC_OVER_K_CM_K = 1.438777
_HALF_FIELD = 0.14  # half the detector's length over the focal length
_FLUORESCENCE_CENTRE_CM1, _FLUORESCENCE_SIGMA_CM1 = 1900.0, 1200.0


@dataclass(frozen=True)
class Light:
    """What enters a spectrometer at one moment.

    Attributes:
        lines: The Raman bands and emission lines.
        fluorescence: The height of the broad background, on the scale of the bands.
        glow: A black body's height at the laser line, its temperature in K and the laser's wavenumber.
    """

    lines: tuple[Band, ...] = ()
    fluorescence: float = 0.0
    glow: tuple[float, float, float] | None = None

    def seen(self, shift_cm1: Array, resolution_cm1: Array) -> Array:
        """Give the spectrum of this light through a Gaussian instrument function.

        Args:
            shift_cm1: A rising axis of Raman shift.
            resolution_cm1: The FWHM of the instrument function at each point.

        Returns:
            The intensity at each point, on the scale of the bands' heights.
        """
        from_centre = (shift_cm1 - _FLUORESCENCE_CENTRE_CM1) / _FLUORESCENCE_SIGMA_CM1
        intensity: Array = self.fluorescence * np.exp(-0.5 * from_centre**2)
        if self.glow:  # Planck's law in photons per cm-1
            height, kelvin, laser_cm1 = self.glow
            at_cm1 = np.append(laser_cm1 - shift_cm1, laser_cm1)
            photons = at_cm1**2 / np.expm1(_HC_OVER_K_CM_K * at_cm1 / kelvin)
            intensity += height * photons[:-1] / photons[-1]
        for line in self.lines:
            sigma = np.interp(line.position_cm1, shift_cm1, resolution_cm1) / _FWHM_PER_SIGMA
            gamma = line.fwhm_cm1 / 2
            shape = voigt_profile(shift_cm1 - line.position_cm1, sigma, gamma)
            intensity += line.height / voigt_profile(0.0, sigma, gamma) * shape
        return intensity


def broadened_fwhm(lorentzian: float, gaussian: float) -> float:
    """Olivero and Longbothum, JQSRT 17, 233 (1977); good to 0.02 %."""
    return 0.5346 * lorentzian + math.sqrt(0.2166 * lorentzian**2 + gaussian**2)


def wavenumber_cm1(air_nm: Values) -> Values:
    """The vacuum wavenumber of a wavelength in standard air."""
    return 1e7 / (air_nm * _air_index(1e7 / (air_nm * _air_index(1e7 / air_nm))))


def air_nm(vacuum_cm1: float) -> float:
    return 1e7 / (vacuum_cm1 * _air_index(vacuum_cm1))


def _air_index(vacuum_cm1: Values) -> Values:
    """Edlén, Metrologia 2, 71 (1966)."""
    per_um2 = vacuum_cm1 * vacuum_cm1 / 1e8
    return 1 + 1e-8 * (8342.13 + 2406030 / (130 - per_um2) + 15997 / (38.9 - per_um2))


def grating_axis(first_nm: float, last_nm: float, lit: range) -> Polynomial:
    """The cubic in the pixel that follows the grating equation across a flat detector."""
    sine = np.sin(_DIFFRACTION_ANGLE + np.arctan(np.linspace(-_HALF_FIELD, _HALF_FIELD, len(lit))))
    wavelength_nm = first_nm + (last_nm - first_nm) * (sine - sine[0]) / (sine[-1] - sine[0])
    return Polynomial(Polynomial.fit(np.array(lit), wavelength_nm, 3).convert().coef)
