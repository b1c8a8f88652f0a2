"""A calibration: from a spectrum's own axis to air wavelength and Raman shift, with their errors."""

import os
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.core.units import raman_shift_cm1, wavenumber_cm1
from ramand.analysis.formats.json_files import load_json, save_json

from .dispersion import CalibrationError, Dispersion, fit_dispersion
from .origin import instrument_of, time_of

__all__ = ["Calibration", "CalibrationError", "CalibrationLine", "fit_calibration"]

VERSION = 1
_OVERHANG = 0.05  # of the range, by judgement; vendors crop a few more pixels from one file than the next
_LARGEST_FILE_BYTES = 1 << 22  # far above any calibration, so that a wrong file is not read whole


class CalibrationLine(msgspec.Struct, frozen=True, kw_only=True):
    """A lamp line or a standard's band to which the dispersion was fitted.

    Attributes:
        label: The species and wavelength of a line, or the shift of a band.
        x: Where it was found, in the calibration's `unit`.
        x_err: The standard error of `x`.
        air_nm: Its true wavelength in air.
        residual_nm: The fitted wavelength at `x` minus `air_nm`.
        fwhm_nm: Its measured width, or None if that is unknown, as for a saturated line.
    """

    label: str
    x: float
    x_err: float
    air_nm: float
    residual_nm: float
    fwhm_nm: float | None


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """The map from an instrument's own axis to wavelength in air and Raman shift.

    `calibrate_lamp` and `calibrate_standard` make one. All errors are standard errors.

    Attributes:
        version: The version of the file format.
        unit: The unit of the instrument's axis, and so of every `x` here.
        dispersion: The wavelength as a function of x, with its covariance.
        laser_nm: The laser's wavelength in air. It is only nominal until `with_standard` has measured it.
        laser_err_nm: The error of `laser_nm`, or None while that is nominal.
        laser_bands: The x and the weight of each band from which the laser was measured on this axis.
        source: The lamp or standard that gave the lines.
        lines: The fitted lines, by rising wavelength.
        rms_nm: The root mean square of their residuals.
        resolution_nm: Their median FWHM, or None if no width is known.
        time: When the lines were measured, in UTC as ISO 8601 text. It is the `time` of their spectrum's
            metadata, or else that of calibrating. Older files have None, as they do for the next two.
        laser_time: When the laser was measured, likewise.
        instrument: The `instrument` of that metadata, or else what the file's header says, if anything.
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
    resolution_nm: float | None = None
    time: str | None = None
    laser_time: str | None = None
    instrument: str | None = None

    def __post_init__(self) -> None:
        if self.version > VERSION:
            raise InputError(f"this calibration is of version {self.version}; upgrade ramand to read it")

    @property
    def x_range(self) -> tuple[float, float]:
        """The lowest and highest x of the spectrum that it was made from."""
        return self.dispersion.x_range

    @property
    def is_from_lamp(self) -> bool:
        """Whether it has true wavelengths. Those from a standard alone are only as good as the laser's."""
        return self.source.endswith(" lamp")

    @property
    def findings(self) -> list[str]:
        """The number of its lines, their residual and their width, in words, as far as they are known."""
        figures = ((self.rms_nm, "{:.4f} nm rms"), (self.resolution_nm, "resolution {:.3f} nm"))
        return [f"{len(self.lines)} lines", *(form.format(nm) for nm, form in figures if nm is not None)]

    @property
    def laser_summary(self) -> str:
        """The laser's wavelength with its error, and how it is known."""
        if self.laser_err_nm is None:
            return f"{self.laser_nm:g} nm (nominal)"
        if not self.laser_err_nm:
            return f"{self.laser_nm:.4f} nm (gas line)"
        measured = f"{self.laser_nm:.4f} ± {self.laser_err_nm:.4f} nm"
        when = f"on {self.laser_time[:10]}" if self.laser_time else "earlier"
        return measured if self.laser_bands else f"{measured} (as measured {when})"

    def wavelength_nm(self, x: ArrayLike) -> FloatArray:
        """Convert positions to wavelengths.

        Args:
            x: Positions on the instrument's axis, in `unit`.

        Returns:
            The wavelengths in air, in nm.
        """
        return self.dispersion.wavelength_nm(x)

    def wavelength_err_nm(self, x: ArrayLike) -> FloatArray:
        """Give the error of the wavelengths.

        Args:
            x: Positions on the instrument's axis, in `unit`.

        Returns:
            The standard errors in nm. They allow for the unknown degree of the dispersion, and grow outside
                the lines.
        """
        return self.dispersion.wavelength_err_nm(x)

    def shift_cm1(self, x: ArrayLike) -> FloatArray:
        """Convert positions to Raman shifts from `laser_nm`.

        Args:
            x: Positions on the instrument's axis, in `unit`.

        Returns:
            The shifts in cm-1, positive on the Stokes side.
        """
        return raman_shift_cm1(self.wavelength_nm(x), self.laser_nm)

    def shift_err_cm1(self, x: ArrayLike) -> FloatArray:
        """Give the error of the Raman shifts.

        Args:
            x: Positions on the instrument's axis, in `unit`.

        Returns:
            The standard errors in cm-1. They include the laser's only once a standard has fixed it.
        """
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
        """Check that a spectrum can be on the axis that this calibration was made for.

        Args:
            spectrum: An uncalibrated spectrum.

        Raises:
            CalibrationError: If its unit differs, or it runs beyond `x_range` by more than 5 % of that range.
        """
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
        """Put a spectrum on an axis of Raman shift.

        Args:
            spectrum: A spectrum on the instrument's own axis.

        Returns:
            The same points in the same order, with x in cm-1 and `laser_nm` in the metadata.

        Raises:
            CalibrationError: If `check_axis` refuses the spectrum.
        """
        self.check_axis(spectrum)
        metadata = spectrum.metadata | {"laser_nm": self.laser_nm}
        return spectrum.replace(x=self.shift_cm1(spectrum.x), unit="cm-1", metadata=metadata)

    def with_standard(self, spectrum: Spectrum, material: str) -> "Calibration":
        """Measure the laser's wavelength from the bands of a shift standard.

        Args:
            spectrum: The standard's spectrum, on the instrument's own axis.
            material: The standard's name, such as "silicon" or "polystyrene".

        Returns:
            A copy with the laser's wavelength, error, bands and time set. It may move by up to 2 nm.

        Raises:
            CalibrationError: If the spectrum is on another axis, or the bands are not found or disagree.
            InputError: If the material is unknown.
        """
        from .laser import measure_laser  # only those who need the fitter pay for its imports

        axis_alone = msgspec.structs.replace(self, laser_err_nm=None)
        laser = measure_laser(self.apply(spectrum), spectrum.x, material, axis_alone.shift_err_cm1)
        return msgspec.structs.replace(self, **laser._asdict(), laser_time=time_of(spectrum))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration as JSON, which `load` reads.

        Args:
            path: The file to write or overwrite.

        Raises:
            InputError: If the file cannot be written.
        """
        save_json(path, self, "calibration")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        """Read a calibration that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The calibration.

        Raises:
            InputError: If the file cannot be read, is not a calibration, or is of a newer version.
        """
        return load_json(path, cls, "calibration", _LARGEST_FILE_BYTES)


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
    """Fit a calibration to lines that are already identified.

    Args:
        spectrum: The spectrum that holds the lines. Only its unit, range, time and instrument are used.
        x: The lines' positions, in the spectrum's unit.
        x_err: Their standard errors. If the lines scatter more, the calibration's error grows to match.
        air_nm: Their true wavelengths in air.
        labels: A name for each line.
        fwhm_x: Their widths in the spectrum's unit; NaN where unknown.
        x_stray: How far, in that unit, an unseen blend may have moved any one line.
        laser_nm: The laser's nominal wavelength in air.
        source: The name of the lamp or standard.

    Returns:
        The calibration of the spectrum's axis.

    Raises:
        CalibrationError: If there are fewer than two distinct lines, or a value is not finite.
    """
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
        time=time_of(spectrum),
        instrument=instrument_of(spectrum),
    )
