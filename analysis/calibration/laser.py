"""The laser's wavelength, from the bands of a shift standard on an axis that a lamp has calibrated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import NM_PER_CM, vacuum_to_air_nm, wavenumber_cm1

from .dispersion import CalibrationError
from .standard_bands import LARGEST_MISFIT, measure_bands_near

_LASER_TOLERANCE_NM = 2.0  # by judgement: how far a diode laser may be from its nominal wavelength


class MeasuredLaser(NamedTuple):
    """The fields of `Calibration` that a standard sets."""

    laser_nm: float
    laser_err_nm: float
    laser_bands: tuple[tuple[float, float], ...]


def measure_laser(
    shifted: Spectrum, x: FloatArray, material: str, axis_err_at: Callable[[FloatArray], FloatArray]
) -> MeasuredLaser:
    """The laser wavelength that puts a standard's bands at their published shifts.

    Args:
        shifted: The standard's spectrum in cm-1 from the nominal laser, which `metadata["laser_nm"]` gives.
        x: The same points on the detector's own axis.
        material: The standard's name.
        axis_err_at: Gives the standard error of the axis in cm-1 at places on the detector's axis.

    Raises:
        CalibrationError: If the bands are not found, or disagree about the laser.
    """
    nominal_nm = shifted.metadata["laser_nm"]
    laser_cm1 = float(wavenumber_cm1(nominal_nm))
    bands = measure_bands_near(shifted, material, laser_cm1 * _LASER_TOLERANCE_NM / nominal_nm)
    order = np.argsort(shifted.x)
    raw_x = np.interp(bands.x, shifted.x[order], x[order])
    axis_err_cm1 = axis_err_at(raw_x)
    weights = 1 / (bands.x_err**2 + bands.expected_err_cm1**2 + axis_err_cm1**2)
    offsets_cm1 = bands.expected_cm1 - bands.x
    offset_cm1 = np.average(offsets_cm1, weights=weights)
    misfit = float(np.sqrt(weights @ (offsets_cm1 - offset_cm1) ** 2 / max(weights.size - 1, 1)))
    if misfit > LARGEST_MISFIT:
        raise CalibrationError(
            f"the bands of {material} disagree about the laser by {np.ptp(offsets_cm1):.1f} cm-1; "
            "record the lamp and the standard in one sitting"
        )
    # The errors of the axis and of the table are largely shared by the bands, so they do not average out.
    shares = weights / weights.sum()
    scatter_cm1 = max(misfit, 1.0) * float(np.linalg.norm(shares * bands.x_err))
    if weights.size > 1:
        scatter_cm1 = max(scatter_cm1, misfit / np.sqrt(weights.sum()))
    err_cm1 = np.linalg.norm([scatter_cm1, shares @ axis_err_cm1, shares @ bands.expected_err_cm1])
    laser_nm = float(vacuum_to_air_nm(NM_PER_CM / (laser_cm1 + offset_cm1)))
    laser_err_nm = float(laser_nm * err_cm1 / wavenumber_cm1(laser_nm))
    return MeasuredLaser(laser_nm, laser_err_nm, tuple(zip(raw_x.tolist(), shares.tolist(), strict=True)))
