"""The wavelength of each pixel behind a turning grating, and its refinement by a lamp.

The geometry is that of a Czerny-Turner spectrograph; see Lerner and Thevenon, The Optics of Spectroscopy.
A lamp at one position of the grating refines the axis at every other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
import scipy  # its parts load on first use
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum

from .calibration import Calibration, CalibrationLine
from .dispersion import CalibrationError, Dispersion

# Chosen by judgement.
_PRIOR_WIDTHS = np.array([1.0, 5.0, 5.0])  # of the relative focal length, and of both angles in degrees
_MATCH_WIDTHS = 1.5  # a peak so near to a line may be that line, if the next line is three times as far
_OUTLIER_ERRORS = 4.0
_VALID_NM = (185.0, 3000.0)


class Grating(msgspec.Struct, frozen=True, kw_only=True):
    """The optics of a spectrograph.

    Attributes:
        grooves_per_mm: The grating's ruling.
        focal_length_mm: That of the mirror before the camera.
        inclusion_deg: The angle between the incident and the diffracted ray.
        pixel_um: The distance between columns; negative if the wavelength falls along them.
        columns: The width of the image.
        tilt_deg: The angle between the chip and a plane at right angles to the central ray.
        offsets_nm: Positions of the drive, rising, each with the true central wavelength minus that position.
    """

    grooves_per_mm: float
    focal_length_mm: float
    inclusion_deg: float
    pixel_um: float
    columns: int
    tilt_deg: float = 0.0
    offsets_nm: tuple[tuple[float, float], ...] = ()

    def wavelength_nm(self, centre_nm: float, column: ArrayLike | None = None) -> FloatArray:
        """Solve the grating equation in first order.

        Args:
            centre_nm: The position of the drive.
            column: Places on the chip, by default every column.

        Returns:
            The wavelengths in air, or NaN if the grating cannot reach this position.
        """
        column = np.arange(self.columns) if column is None else np.asarray(column)
        if self.offsets_nm:
            centre_nm += float(np.interp(centre_nm, *np.transpose(self.offsets_nm)))
        period_nm, half, tilt = (
            1e6 / self.grooves_per_mm,
            *np.radians([self.inclusion_deg / 2, self.tilt_deg]),
        )
        with np.errstate(invalid="ignore"):
            turn = np.arcsin(centre_nm / (2 * period_nm * np.cos(half)))
        along_mm = (column - (self.columns - 1) / 2) * self.pixel_um / 1000
        off_axis = np.arctan2(along_mm * np.cos(tilt), self.focal_length_mm + along_mm * np.sin(tilt))
        return np.asarray(period_nm * (np.sin(turn - half) + np.sin(turn + half + off_axis)))


def centre_nm(nominal_nm: FloatArray) -> float:
    """The position of the drive, from the wavelengths that the unrefined optics gave for all columns."""
    return round(float(nominal_nm[(nominal_nm.size - 1) // 2] + nominal_nm[nominal_nm.size // 2]) / 2, 4)


class _Lines(NamedTuple):
    """Identified lines of a lamp. Places, errors and widths are in columns."""

    centre_nm: FloatArray
    column: FloatArray
    column_err: FloatArray
    fwhm: FloatArray
    air_nm: FloatArray


def refine_grating(
    nominal: Grating, windows: Sequence[Spectrum], lamp: str, laser_nm: float
) -> tuple[Grating, Calibration]:
    """The optics that fit a lamp's spectrum at each position, and the errors of the wavelengths they give.

    The windows are on the nominal axis. One must have enough lines to be identified by itself.
    """
    from .lamp.calibrate import calibrate_lamp, lamp_table
    from .lamp.peaks import find_lamp_peaks

    columns = np.arange(nominal.columns, dtype=np.float64)
    found: dict[float, Calibration] = {}
    rows, refusal = [], None
    for window in windows:
        order, at_nm = np.argsort(window.x), centre_nm(window.x)
        try:
            found[at_nm] = calibrate_lamp(window, lamp, laser_nm)
        except CalibrationError as error:
            refusal = error
            continue
        nm_per_column = np.ptp(window.x) / columns[-1]
        for line in found[at_nm].lines:
            fwhm = (line.fwhm_nm or np.nan) / abs(found[at_nm].dispersion.slope_nm(line.x)) / nm_per_column
            column = np.interp(line.x, window.x[order], columns[order])
            rows.append((at_nm, column, line.x_err / nm_per_column, fwhm, line.air_nm))
    if refusal and not found:
        raise refusal
    grating, lines = _fit(nominal, _Lines(*np.transpose(rows)))
    table = lamp_table(lamp)
    table_nm = np.array([line.air_nm for line in table])
    for window in windows:
        if (at_nm := centre_nm(window.x)) not in found:  # too few lines by themselves, but now well predicted
            peaks = find_lamp_peaks(window.replace(x=columns, unit="pixel"))
            for k in range(peaks.strong if len(peaks) else 0):
                low, predicted, high = grating.wavelength_nm(at_nm, peaks.x[k] + np.array([-0.5, 0, 0.5]))
                nearest, second = np.argsort(np.abs(table_nm - predicted))[:2]
                reach_nm = _MATCH_WIDTHS * peaks.usual_fwhm[k] * abs(high - low)
                gap_nm, next_gap_nm = np.abs(table_nm[[nearest, second]] - predicted)
                if gap_nm < reach_nm and next_gap_nm > 3 * max(gap_nm, reach_nm / 2):
                    column_err = np.hypot(peaks.x_err[k], peaks.x_floor[k])
                    rows.append((at_nm, peaks.x[k], column_err, peaks.fwhm[k], table_nm[nearest]))
    grating, lines = _fit(nominal, _Lines(*np.transpose(rows)))
    labels = {line.air_nm: line.label for each in found.values() for line in each.lines}
    labels |= {line.air_nm: f"{line.species} {line.air_nm:.3f}" for line in table}
    return grating, _as_calibration(grating, lines, labels, next(iter(found.values())))


def _wavelengths_nm(grating: Grating, lines: _Lines, step: float = 0.0) -> FloatArray:
    result = np.empty(lines.column.size)
    for at_nm in np.unique(lines.centre_nm):
        here = lines.centre_nm == at_nm
        result[here] = grating.wavelength_nm(at_nm, lines.column[here] + step)
    return result


def _fit(nominal: Grating, lines: _Lines) -> tuple[Grating, _Lines]:
    """Fit the focal length, both angles and an offset for each position. Returns the lines that fit."""
    centres_nm, counts = np.unique(lines.centre_nm, return_counts=True)
    fullest = lines.centre_nm == centres_nm[counts.argmax()]
    # The lines say which way the chip lies, and how wrong the stated focal length is.
    stretch = np.polyfit(_wavelengths_nm(nominal, lines)[fullest], lines.air_nm[fullest], 1)[0]
    pixel_um, focal_mm = nominal.pixel_um * np.sign(stretch), nominal.focal_length_mm / abs(stretch)

    def optics(values: FloatArray) -> Grating:
        return msgspec.structs.replace(
            nominal,
            pixel_um=float(pixel_um),
            focal_length_mm=float(focal_mm * np.exp(values[0])),
            inclusion_deg=float(nominal.inclusion_deg + values[1]),
            tilt_deg=float(values[2]),
            offsets_nm=tuple(zip(centres_nm.tolist(), values[3:].tolist(), strict=True)),
        )

    start = np.zeros(3 + centres_nm.size)
    errors_nm = lines.column_err * np.abs(
        stretch * (_wavelengths_nm(nominal, lines, 1) - _wavelengths_nm(nominal, lines))
    )

    def misfits(values: FloatArray) -> FloatArray:
        of_lines = (_wavelengths_nm(optics(values), lines) - lines.air_nm) / errors_nm
        return np.concatenate((of_lines, values[:3] / _PRIOR_WIDTHS))

    rough = scipy.optimize.least_squares(misfits, start, x_scale="jac")
    robust = scipy.optimize.least_squares(misfits, rough.x, x_scale="jac", loss="soft_l1")
    off = np.abs(robust.fun[:-3])
    fitting = off <= _OUTLIER_ERRORS * max(1.0, 1.5 * float(np.median(off)))
    return optics(robust.x), _Lines(*(values[fitting] for values in lines))


def _as_calibration(
    grating: Grating, lines: _Lines, labels: dict[float, str], like: Calibration
) -> Calibration:
    """A calibration that leaves the refined wavelengths as they are, and carries their error."""
    fitted_nm = _wavelengths_nm(grating, lines)
    nm_per_column = np.abs(_wavelengths_nm(grating, lines, 1) - fitted_nm)
    residual_nm, fwhm_nm = fitted_nm - lines.air_nm, lines.fwhm * nm_per_column
    rms_nm, terms = float(np.sqrt(np.mean(residual_nm**2))), 3 + len(grating.offsets_nm)
    spread_nm = max(rms_nm, float(np.median(lines.column_err * nm_per_column)))
    variance = spread_nm**2 * terms / max(residual_nm.size - terms, 1)
    low_nm, high_nm = _VALID_NM
    identity = Dispersion(
        x_range=_VALID_NM,
        coefficients=((high_nm + low_nm) / 2, (high_nm - low_nm) / 2),
        covariance=((variance, 0.0), (0.0, 0.0)),
    )
    listed = (
        CalibrationLine(
            label=labels[lines.air_nm[k]],
            x=float(fitted_nm[k]),
            x_err=float(lines.column_err[k] * nm_per_column[k]),
            air_nm=float(lines.air_nm[k]),
            residual_nm=float(residual_nm[k]),
            fwhm_nm=float(fwhm_nm[k]) if np.isfinite(fwhm_nm[k]) else None,
        )
        for k in np.argsort(lines.air_nm)
    )
    known_nm = fwhm_nm[np.isfinite(fwhm_nm)]
    return msgspec.structs.replace(
        like,
        dispersion=identity,
        lines=tuple(listed),
        rms_nm=rms_nm,
        resolution_nm=float(np.median(known_nm)) if known_nm.size else None,
    )
