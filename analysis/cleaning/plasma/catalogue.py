"""The lines to look for, and those to learn from a blank."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1
from ramand.analysis.tables import gas_laser_nm, lamp_lines, plasma_lines

from .detection import detect_peaks
from .pixel_spectrum import shifts_cm1, to_pixel_spectrum
from .profile import POSITION, WIDTH

GAS_LASERS = ("argon-ion", "krypton-ion", "helium-neon")
SOURCES = (*GAS_LASERS, "mercury")
BLANK = "blank"  # the source of a learned line that no table lists

# Chosen on simulated spectra.
_RAYLEIGH_CM1 = 5.0  # a line this near the laser is the laser
_SAME_LINE_CM1 = 0.05  # listed lines this near each other are one
_LEARNED_CM1 = 0.5  # a learned line this near a listed one is that one
_SHARP_SIGMAS = 3.0  # a peak of a blank that is so much wider than the narrowest is a band
_FAMILIAR_ODDS, _LEARNED_ODDS = 4.0, 12.0  # how much likelier these are to be present than other lines
# The Ar II lines at 66, 77, 116, 266 and 520 cm-1 from 514.5 nm, and 222, 352, 529, 561 and 737 from 488 nm.
_FAMILIAR_CM1 = (19364.1, 19352.8, 19313.7, 19163.5, 18909.5, 20265.1, 20135.0, 19957.2, 19926.0, 19749.4)


@dataclass(frozen=True)
class Catalogue:
    """Lines by rising shift. `odds` is how much likelier each is to be there than just any listed line."""

    laser_cm1: float
    shift_cm1: FloatArray
    sources: tuple[str, ...]
    learned: BoolArray
    odds: FloatArray


def catalogue_of(sources: str | Iterable[str], laser_nm: float, known_cm1: Iterable[float]) -> Catalogue:
    """The lines of these sources and the learned ones, as shifts from the exact laser line."""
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
    """Find the sharp emission lines in a blank, whether or not a table lists them.

    Args:
        blank: A spectrum, in cm-1 or nm, of something that has no sharp bands.
        laser_nm: The laser's wavelength in air. For an axis in cm-1 it must be exact: 514.5308, not 514.5.

    Returns:
        The lines' absolute vacuum wavenumbers in cm-1, rising, for `known_cm1` of `remove_plasma`. There may
            be none.

    Raises:
        InputError: If the axis is in pixels, or `laser_nm` is not between 100 and 5000.
    """
    _check_laser(laser_nm)
    laser_cm1 = float(wavenumber_cm1(laser_nm))
    pixels = to_pixel_spectrum(blank, shifts_cm1(blank, laser_cm1))
    if pixels is None or not len(peaks := detect_peaks(pixels)):
        return ()
    widths = peaks.narrowest().curves[:, WIDTH]
    sharp = peaks[peaks.excess_width(np.sort(widths)[(widths.size - 1) // 2]) < _SHARP_SIGMAS]
    found_cm1 = pixels.shift_at(sharp.curves[:, POSITION])
    return tuple(np.sort(laser_cm1 - found_cm1[np.abs(found_cm1) > _RAYLEIGH_CM1]).tolist())


def _check_laser(laser_nm: float) -> None:
    if not 100 < laser_nm < 5000:
        raise InputError(f"laser_nm must be a wavelength in nm, such as 514.5, not {laser_nm}")
