"""The lines to look for, and those to learn from a blank."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1
from ramand.analysis.tables import gas_laser_nm, lamp_lines, plasma_lines

from .detection import clear_peaks
from .least_squares import PLACE, WIDTH
from .pixel_spectrum import shifts_cm1, trace_of

GAS_LASERS = ("argon-ion", "krypton-ion", "helium-neon")
SOURCES = (*GAS_LASERS, "mercury")
BLANK = "blank"  # the source of a learned line that no table lists

_RAYLEIGH_CM1 = 5.0
_SAME_LINE_CM1 = 0.05
_LEARNED_CM1 = 0.5  # a learned line this near a listed one is that one
_SHARP_SIGMAS = 3.0
# The Ar II lines at 66, 77, 116, 266 and 520 cm-1 from 514.5 nm, and 222, 352, 529, 561 and 737 from 488 nm.
_FAMILIAR_CM1 = (19364.1, 19352.8, 19313.7, 19163.5, 18909.5, 20265.1, 20135.0, 19957.2, 19926.0, 19749.4)
_FAMILIAR_ODDS, _LEARNED_ODDS = 4.0, 12.0


@dataclass(frozen=True)
class Catalogue:
    """Lines by rising shift. `odds` is how much likelier each is to be there than just any listed line."""

    laser_cm1: float
    shift_cm1: FloatArray
    sources: tuple[str, ...]
    learned: BoolArray
    odds: FloatArray


def catalogue_of(sources: str | Iterable[str], laser_nm: float, known_cm1: Iterable[float]) -> Catalogue:
    names = [name.casefold() for name in ([sources] if isinstance(sources, str) else sources)]
    _check_laser(laser_nm)
    listed: dict[float, str] = {}
    for name in names:
        if name not in SOURCES:
            raise unknown_name("source of lines", name, SOURCES)
        if name in GAS_LASERS:
            laser_nm = gas_laser_nm(name, laser_nm)
        lines = plasma_lines(name) if name in GAS_LASERS else lamp_lines("Hg")
        listed |= {line.wavenumber_cm1: name for line in lines}
    learned = set()
    for known in known_cm1:
        if not 0 < known < np.inf:
            raise InputError(f"known_cm1 must hold absolute wavenumbers above 0, not {known}")
        nearest = min(listed, key=lambda line, known=known: abs(line - known), default=np.inf)  # type: ignore[misc]
        learned.add(nearest if abs(nearest - known) < _LEARNED_CM1 else known)
    laser_cm1 = float(wavenumber_cm1(laser_nm))
    lines_cm1 = np.array(sorted(learned | set(listed), reverse=True), dtype=float)
    is_learned = np.isin(lines_cm1, list(learned))
    is_distinct = is_learned | (np.diff(lines_cm1, prepend=np.inf) < -_SAME_LINE_CM1)
    kept = is_distinct & (np.abs(lines_cm1 - laser_cm1) > _RAYLEIGH_CM1)
    origins = tuple(listed.get(line, BLANK) for line in lines_cm1[kept].tolist())
    is_familiar = (np.abs(lines_cm1[:, None] - _FAMILIAR_CM1) < 0.1).any(axis=1)
    odds = np.select([is_learned, is_familiar], [_LEARNED_ODDS, _FAMILIAR_ODDS], 1.0)
    return Catalogue(laser_cm1, laser_cm1 - lines_cm1[kept], origins, is_learned[kept], odds[kept])


def learn_plasma(blank: Spectrum, laser_nm: float) -> tuple[float, ...]:
    """The absolute wavenumbers of the sharp lines in a spectrum of something without sharp bands.

    `laser_nm` is in air, and for an axis in cm-1 it must be exact: 514.5308, not 514.5.
    """
    _check_laser(laser_nm)
    laser_cm1 = float(wavenumber_cm1(laser_nm))
    trace = trace_of(blank, shifts_cm1(blank, laser_cm1))
    if trace is None or not len(peaks := clear_peaks(trace)):
        return ()
    widths = peaks.narrowest().curves[:, WIDTH]
    sharp = peaks[peaks.excess_width(np.sort(widths)[(widths.size - 1) // 2]) < _SHARP_SIGMAS]
    found_cm1 = trace.shift_at(sharp.curves[:, PLACE])
    return tuple(np.sort(laser_cm1 - found_cm1[np.abs(found_cm1) > _RAYLEIGH_CM1]).tolist())


def _check_laser(laser_nm: float) -> None:
    if not 100 < laser_nm < 5000:
        raise InputError(f"laser_nm must be a wavelength in nm, such as 514.5, not {laser_nm}")
