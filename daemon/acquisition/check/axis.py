"""Whether the device's own axis is where the light says: by a lamp's lines, and by a move of the grating."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.calibration.dispersion import CalibrationError
from ramand.analysis.calibration.lamp.calibrate import calibrate_lamp
from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.drivers import Driver, Exposure, SweepRegion

from .ladder import Ladder, lasting, lines_of, take
from .verdict import NO_LIGHT, Finding

_LAMPS = ("ne", "hg-ar", "kr", "xe")
_USUAL_LASER_NM = 785.0  # the search for lines likes to know roughly where to look
_MOST_AXIS_ERROR = 0.02  # of the window; a calibration takes out far less
_MOVE = 0.05  # of the window
_MOST_MOVE_ERROR, _MOST_RETURN_COLUMNS = 0.2, 2


def axis_nm(ladder: Ladder) -> FloatArray | None:
    """Of the active pixels, as the device or the nominal optics have it."""
    run, polynomial = ladder.rungs[0].runs[0], ladder.device.wavelength_nm
    x = run.x[ladder.active]
    return x if run.unit == "nm" else np.asarray(polyval(x, polynomial)) if polynomial else None


def judge_axis(ladder: Ladder, laser_nm: float | None) -> Finding:
    own_nm = axis_nm(ladder)
    text = "it has none of its own" if own_nm is None else _span(own_nm)
    if not ladder.on_lines.any():
        return Finding("skipped", f"{text}; {NO_LIGHT}")
    if not (found := _by_a_lamp(ladder.light, own_nm, laser_nm or _USUAL_LASER_NM)):
        return Finding("skipped", f"{text}; the lines in view are not those of a known lamp")
    lamp, pixels, true_nm = found
    if own_nm is None:
        return Finding("ok", f"{text}; the lines of {lamp} give {_span(true_nm)}, so calibrate with them")
    if (true_nm[-1] - true_nm[0]) * (own_nm[-1] - own_nm[0]) < 0:
        cure = "; change instrument.red_first" if ladder.device.readout else ""
        return Finding("failed", f"mirrored: it says {text}, but the lines of {lamp} run the other way{cure}")
    error_nm = float(np.abs(own_nm - true_nm)[pixels].max())
    text = f"{text}, within {error_nm:.2f} nm of {pixels.size} lines of {lamp}"
    if error_nm > _MOST_AXIS_ERROR * np.ptp(own_nm):
        return Finding("failed", f"{text}, which give {_span(true_nm)}; check the optics, or calibrate")
    return Finding("ok", text)


def _by_a_lamp(
    light: FloatArray, own_nm: FloatArray | None, laser_nm: float
) -> tuple[str, Any, FloatArray] | None:
    """The lamp in view, the pixels of its lines, and the true axis. A hint helps only the right way round."""
    pixels = np.arange(light.size, dtype=np.float64)
    for lamp in _LAMPS:
        for x in (pixels,) if own_nm is None else (own_nm, own_nm[::-1]):
            with suppress(CalibrationError):
                found = calibrate_lamp(
                    Spectrum(x, light, unit="pixel" if own_nm is None else "nm"), lamp, laser_nm
                )
                at = np.array([np.abs(x - line.x).argmin() for line in found.lines])
                return lamp.title(), at, found.wavelength_nm(x)
    return None


def _span(axis: FloatArray) -> str:
    return f"{axis[0]:.1f} to {axis[-1]:.1f} nm"


def judge_drive(driver: Driver[Any], ladder: Ladder, exposure: Exposure) -> Finding:
    """The move is towards longer wavelengths, and so away from the laser line."""
    rung, own_nm = ladder.rungs[ladder.best], ladder.rungs[0].runs[0].x
    beyond = Exposure(0, (SweepRegion(0, 1, 0, 0),), float(own_nm.min() + _MOVE * np.ptp(own_nm)))
    there, back = (take(driver, lasting(each, rung.exposure_s)) for each in (beyond, exposure))
    moved_nm = float(np.mean(there.runs[0].x - own_nm))
    text = f"it moved by {moved_nm:.1f} nm and back"
    if not ladder.on_lines.any():
        return Finding("ok", f"{text}, by its own account; {NO_LIGHT}")
    due = -moved_nm / float(np.mean(np.diff(own_nm)))
    went, returned = (_shift(ladder.levels[ladder.best], ladder.level(each)) for each in (there, back))
    text += f"; the lines went {went:+d} columns, where {due:+.0f} were due, and came back to {returned:+d}"
    if went * due < 0:
        return Finding("failed", f"{text}; the axis is mirrored, so change instrument.red_first")
    if abs(went / due - 1) > _MOST_MOVE_ERROR:
        return Finding("failed", f"{text}; the drive is stuck, or the optics under [instrument] are wrong")
    if abs(returned) > _MOST_RETURN_COLUMNS:
        return Finding("failed", f"{text}; raise instrument.backlash_nm")
    return Finding("ok", text)


def _shift(before: FloatArray, after: FloatArray) -> int:
    """In columns. The square root keeps one tall line that has left the window from deciding it."""
    first, second = (np.sqrt(np.maximum(lines_of(each), 0)) for each in (before, after))
    reach = round(4 * _MOVE * before.size)
    overlaps = np.correlate(second, first, "full")[before.size - 1 - reach : before.size + reach]
    return int(overlaps.argmax()) - reach
