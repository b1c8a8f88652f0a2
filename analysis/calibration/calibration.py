"""A calibration: from a spectrum's own axis to air wavelength and Raman shift, with their errors."""

import os
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.core.units import raman_shift_cm1, wavenumber_cm1

from .dispersion import CalibrationError, Dispersion, fit_dispersion

__all__ = ["Calibration", "CalibrationError", "CalibrationLine", "fit_calibration"]

VERSION = 1
_OVERHANG = 0.05  # of the range; vendors crop a few more pixels from one file than from the next
_LARGEST_FILE_BYTES = 1 << 22


class CalibrationLine(msgspec.Struct, frozen=True, kw_only=True):
    """A line that the dispersion rests on. The residual is the fitted wavelength minus `air_nm`."""

    label: str
    x: float
    x_err: float
    air_nm: float
    residual_nm: float
    fwhm_nm: float | None


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """Maps an axis in `unit` to wavelengths in air. Errors are standard errors.

    `laser_nm` is only nominal, and `laser_err_nm` None, until a standard has fixed it. The laser was
    then measured through the axis, at the bands that `laser_bands` lists as pairs of x and weight.
    """

    version: int = VERSION
    unit: Unit
    dispersion: Dispersion
    laser_nm: float
    laser_err_nm: float | None = None
    laser_bands: tuple[tuple[float, float], ...] = ()
    source: str
    lines: tuple[CalibrationLine, ...] = ()
    rms_nm: float | None = None
    resolution_nm: float | None = None  # the median FWHM of the lines

    def __post_init__(self) -> None:
        if self.version > VERSION:
            raise InputError(f"this calibration is of version {self.version}; upgrade ramand to read it")

    @property
    def x_range(self) -> tuple[float, float]:
        """The ends of the axis that it was made on."""
        return self.dispersion.x_range

    def wavelength_nm(self, x: ArrayLike) -> FloatArray:
        return self.dispersion.wavelength_nm(x)

    def wavelength_err_nm(self, x: ArrayLike) -> FloatArray:
        """Grows outside the lines, and allows for the unknown degree of the dispersion."""
        return self.dispersion.wavelength_err_nm(x)

    def shift_cm1(self, x: ArrayLike) -> FloatArray:
        return raman_shift_cm1(self.wavelength_nm(x), self.laser_nm)

    def shift_err_cm1(self, x: ArrayLike) -> FloatArray:
        """The error of the axis. That of the laser is part of it only once a standard has fixed the laser."""
        air_nm = self.wavelength_nm(x)
        axis_cm1 = wavenumber_cm1(air_nm) * self.wavelength_err_nm(x) / air_nm
        if not self.laser_err_nm:  # nominal, or a gas line that owes nothing to the axis
            return np.asarray(axis_cm1)
        laser_cm1 = wavenumber_cm1(self.laser_nm) * self.laser_err_nm / self.laser_nm
        # What the axis has wrong at the standard's bands, the laser has wrong too, and a shift is free of it.
        band_x, weights = np.reshape(self.laser_bands, (-1, 2)).T
        shared = self._gradient_cm1(x) @ self.dispersion.covariance @ (weights @ self._gradient_cm1(band_x))
        return np.asarray(np.sqrt(np.maximum(axis_cm1**2 + laser_cm1**2 - 2 * shared, 0)))

    def _gradient_cm1(self, x: ArrayLike) -> FloatArray:
        air_nm = self.wavelength_nm(x)
        return np.asarray(-(wavenumber_cm1(air_nm) / air_nm)[..., None] * self.dispersion.gradient_nm(x))

    def check_axis(self, spectrum: Spectrum) -> None:
        """Raises CalibrationError if the spectrum is plainly not on the axis that this was made on."""
        if spectrum.unit != self.unit:
            raise CalibrationError(
                f"this calibration is for an axis in {self.unit}, but the spectrum's is in {spectrum.unit}"
            )
        low, high = self.x_range
        margin = _OVERHANG * (high - low)
        if spectrum.x.min() < low - margin or spectrum.x.max() > high + margin:
            raise CalibrationError(
                f"this calibration covers {low:g} to {high:g} {self.unit}, but the spectrum runs from "
                f"{spectrum.x.min():g} to {spectrum.x.max():g}; calibrate at the spectrum's setting"
            )

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """The same points, in the same order, on an axis of Raman shift."""
        self.check_axis(spectrum)
        metadata = spectrum.metadata | {"laser_nm": self.laser_nm}
        return spectrum.replace(x=self.shift_cm1(spectrum.x), unit="cm-1", metadata=metadata)

    def with_standard(self, spectrum: Spectrum, material: str) -> "Calibration":
        """A copy whose laser wavelength is fixed by the bands of a standard, measured on the same axis."""
        from .laser import measure_laser  # only those who need the fitter pay for its imports

        axis_alone = msgspec.structs.replace(self, laser_err_nm=None)
        laser = measure_laser(self.apply(spectrum), spectrum.x, material, axis_alone.shift_err_cm1)
        return msgspec.structs.replace(self, **laser._asdict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes JSON, which `load` reads."""
        try:
            Path(path).write_bytes(msgspec.json.format(msgspec.json.encode(self)) + b"\n")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        try:
            with Path(path).open("rb") as file:
                return msgspec.json.decode(file.read(_LARGEST_FILE_BYTES), type=cls)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InputError(f"cannot read {path} as a calibration: {error}") from None


def fit_calibration(
    spectrum: Spectrum,
    x: ArrayLike,
    x_err: ArrayLike,
    air_nm: ArrayLike,
    *,
    labels: Sequence[str],
    fwhm_x: ArrayLike = np.nan,
    x_stray: ArrayLike = 0.0,
    laser_nm: float,
    source: str,
) -> Calibration:
    """The calibration of this spectrum's axis from identified lines. A width of NaN is not known."""
    x, x_err, air_nm, fwhm_x = np.broadcast_arrays(x, x_err, air_nm, fwhm_x)
    x_range = (spectrum.x.min(), spectrum.x.max())
    dispersion = fit_dispersion(x, x_err, air_nm, unit=spectrum.unit, x_range=x_range, x_stray=x_stray)
    residual_nm = dispersion.wavelength_nm(x) - air_nm
    fwhm_nm = np.abs(fwhm_x * dispersion.slope_nm(x))
    known = np.isfinite(fwhm_nm)
    lines = (
        CalibrationLine(
            label=labels[i],
            x=float(x[i]),
            x_err=float(x_err[i]),
            air_nm=float(air_nm[i]),
            residual_nm=float(residual_nm[i]),
            fwhm_nm=float(fwhm_nm[i]) if known[i] else None,
        )
        for i in np.argsort(air_nm)
    )
    return Calibration(
        unit=spectrum.unit,
        dispersion=dispersion,
        laser_nm=float(laser_nm),
        source=source,
        lines=tuple(lines),
        rms_nm=float(np.sqrt(np.mean(residual_nm**2))),
        resolution_nm=float(np.median(fwhm_nm[known])) if known.any() else None,
    )
