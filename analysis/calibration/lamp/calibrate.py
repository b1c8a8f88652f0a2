"""Calibration from the spectrum of a lamp, with no lines picked by hand."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ramand.analysis.calibration.calibration import Calibration, CalibrationError, fit_calibration
from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import NM_PER_CM, vacuum_to_air_nm, wavenumber_cm1
from ramand.analysis.tables import AtomicLine, lamp_lines

from .line_match import NO_LINE, Match, match_blind, match_near_hint
from .peaks import LampPeaks, find_lamp_peaks

_NAMES = {"neon": "ne", "argon": "ar", "krypton": "kr", "xenon": "xe", "mercury": "hg"}

# Checks of the input, by judgement.
_LASERS_NM = (200.0, 1600.0)  # the lasers that are accepted
_ABSOLUTE_CM1 = 8000.0  # an axis wholly above this holds wavenumbers, not shifts

# Chosen on simulated spectrographs and real neon spectra, unless another origin is given.
_FEWEST_LINES = 3  # two for a straight line, and one to confirm it
_ENOUGH_LINES = 6  # to do without those that may be blends
_LEAST_ODDS = 1e4  # the Bayes factor; by Ville's inequality chance reaches it about once in so many spectra
_MOST_AMBIGUITY = 0.04  # the summed probability of solutions that put a peak a line width or more away
_SURE = 0.8  # the probability from which a peak counts as a given line
_IMPRECISE = 3.0  # a position with so many times the error of the others counts as imprecise
_OUTLIER_WIDTHS = 0.25  # how far a foreign line can move a peak and hardly widen it
_BLEND_PULL = 0.3  # the share of its distance by which an unresolved listed line moves a peak

Table = Sequence[AtomicLine]


def calibrate_lamp(
    spectrum: Spectrum, lamp: str | Sequence[str] = "ne", laser_nm: float = 785
) -> Calibration:
    """Calibrate the wavelength axis from the spectrum of a lamp, identifying its lines automatically.

    Args:
        spectrum: The lamp's spectrum. Bare pixels are enough, in either direction, with about ten resolved
            lines. An axis in nm or cm-1 is taken as a hint, with which three can do.
        lamp: "ne", "ar", "kr", "xe" or "hg", a full name, or a mixture such as "hg-ar" or a list.
        laser_nm: The laser's nominal wavelength in air. `Calibration.with_standard` measures the true one.

    Returns:
        The calibration of the spectrum's axis.

    Raises:
        CalibrationError: If there are too few lines, or they match no better than chance, or in several ways.
        InputError: If the lamp is unknown, or `laser_nm` is not from 200 to 1600.

    References:
        The wavelengths are those of the NIST Atomic Spectra Database.
    """
    elements = _elements(lamp)
    if not _LASERS_NM[0] <= laser_nm <= _LASERS_NM[1]:
        raise InputError(f"laser_nm must be from {_LASERS_NM[0]:g} to {_LASERS_NM[1]:g}, not {laser_nm:g}")
    source = f"{'-'.join(elements)} lamp"
    peaks = find_lamp_peaks(spectrum)
    if len(peaks) < _FEWEST_LINES:
        raise CalibrationError(
            f"found {len(peaks)} sharp lines, too few for a calibration; check that the lamp is lit and in "
            "view, or expose for longer"
        )
    log_evidence = 0.0
    for table, match in _matches(spectrum, peaks, elements, laser_nm):
        if match.log_evidence >= np.log(_LEAST_ODDS):
            return _calibrate(spectrum, peaks, table, _sure_lines(peaks, match), laser_nm, source)
        log_evidence = max(log_evidence, match.log_evidence)
    raise CalibrationError(
        f"the {len(peaks)} peaks match the {source} no better than chance allows (odds of "
        f"{np.exp(log_evidence):.0f} to 1, where {_LEAST_ODDS:.0f} are needed); check the lamp's name and "
        "the laser wavelength, or bring more lines into view"
    )


def lamp_table(lamp: str) -> Table:
    """The usual lines of a lamp, by rising wavelength."""
    return _table(_elements(lamp))


def _elements(lamp: str | Sequence[str]) -> list[str]:
    text = lamp if isinstance(lamp, str) else " ".join(lamp)
    elements = []
    for word in re.findall(r"[^\s,+/()_-]+", text.casefold()) or [text]:
        symbols = re.findall("..?", _NAMES.get(word, word))  # "hgar" is a mixture too
        if not symbols or not set(symbols) <= set(_NAMES.values()):
            raise unknown_name("lamp", word, [*_NAMES, *_NAMES.values()])
        elements += symbols
    return list(dict.fromkeys(elements))


def _matches(
    spectrum: Spectrum, peaks: LampPeaks, elements: list[str], laser_nm: float
) -> Iterator[tuple[Table, Match]]:
    """The searches, from the likeliest to succeed."""
    x_range = np.array([spectrum.x.min(), spectrum.x.max()])
    # Mercury lamps are filled with argon, whether or not the label says so.
    gases = [elements, [*elements, "ar"]] if "hg" in elements and "ar" not in elements else [elements]
    usual = [_table(gas) for gas in gases]
    hint_nm = _hint_nm(spectrum, np.concatenate((x_range, peaks.x)), laser_nm)
    if hint_nm is not None:
        for table in (*usual, _table(elements, weak=True)):
            yield table, match_near_hint(peaks, x_range, _air_nm(table), hint_nm[2:], hint_nm[:2])
    for table in reversed(usual):
        if match := match_blind(peaks, x_range, _air_nm(table), laser_nm):
            yield table, match


def _table(elements: list[str], weak: bool = False) -> Table:
    lines = (line for element in elements for line in lamp_lines(element, weak=weak))
    return sorted(lines, key=lambda line: line.air_nm)


def _air_nm(table: Table) -> FloatArray:
    return np.array([line.air_nm for line in table])


def _hint_nm(spectrum: Spectrum, x: FloatArray, laser_nm: float) -> FloatArray | None:
    """The wavelengths that the spectrum's own axis claims, if it claims any that can be."""
    if spectrum.unit != "cm-1":
        return x if spectrum.unit == "nm" else None
    absolute_cm1 = x if x.min() > _ABSOLUTE_CM1 else wavenumber_cm1(laser_nm) - x
    return vacuum_to_air_nm(NM_PER_CM / absolute_cm1) if 1e3 < absolute_cm1.min() < 6e4 else None


def _sure_lines(peaks: LampPeaks, match: Match) -> IndexArray:
    """Each peak's line where the hypotheses agree, else NO_LINE. Raises if they differ on the axis."""
    best = match.lines[0]
    fwhm_nm = peaks.usual_fwhm * np.ptp(match.air_nm[0]) / np.ptp(peaks.x)
    disputed = match.probability @ (np.abs(match.air_nm - match.air_nm[0]) > fwhm_nm) > _MOST_AMBIGUITY
    agreed = (best != NO_LINE) & ~disputed
    sure = agreed & (match.probability @ (match.lines == best) > _SURE)
    if (disputed & (best != NO_LINE))[: peaks.strong].any() or np.count_nonzero(agreed) < _FEWEST_LINES:
        raise CalibrationError(
            "the peaks match the lamp's lines in more than one way; bring more lines into view, avoid "
            "saturating them, or give a rough axis in nm"
        )
    return np.where(sure if np.count_nonzero(sure) >= _ENOUGH_LINES else agreed, best, NO_LINE)


def _calibrate(
    spectrum: Spectrum, peaks: LampPeaks, table: Table, lines: IndexArray, laser_nm: float, source: str
) -> Calibration:
    first = _fit(spectrum, peaks, table, lines, laser_nm, source)
    more = _with_outer_lines(first, peaks, _air_nm(table), lines)
    return first if np.array_equal(more, lines) else _fit(spectrum, peaks, table, more, laser_nm, source)


def _with_outer_lines(
    found: Calibration, peaks: LampPeaks, lines_nm: FloatArray, lines: IndexArray
) -> IndexArray:
    """Adds the peaks beyond the sharp lines that the fit leaves no doubt about.

    The search does not know which lines are blends, so a few of those can lead it past the last clean line.
    """
    sharp_err = _IMPRECISE * min(line.x_err for line in found.lines)
    sharp_x = [line.x for line in found.lines if line.x_err <= sharp_err]
    outer = (lines == NO_LINE) & ((peaks.x < min(sharp_x)) | (peaks.x > max(sharp_x)))
    nm_per_x = np.abs(found.dispersion.slope_nm(peaks.x))
    sigma_x = np.hypot(found.wavelength_err_nm(peaks.x) / nm_per_x, np.hypot(peaks.x_err, peaks.x_floor))
    gap_x = (lines_nm[:, None] - found.wavelength_nm(peaks.x)) / nm_per_x
    density = np.exp(-0.5 * (gap_x / sigma_x) ** 2) / (np.sqrt(2 * np.pi) * sigma_x)
    density[lines[lines != NO_LINE]] = 0
    foreign_density = (np.count_nonzero(lines == NO_LINE) + 1) / np.ptp(found.x_range)
    certain = density.max(axis=0) > (1 - _MOST_AMBIGUITY) * (density.sum(axis=0) + foreign_density)
    return np.where(outer & certain, density.argmax(axis=0), lines)


def _fit(
    spectrum: Spectrum, peaks: LampPeaks, table: Table, lines: IndexArray, laser_nm: float, source: str
) -> Calibration:
    used = np.flatnonzero(lines != NO_LINE)
    lines_nm = _air_nm(table)
    air_nm = lines_nm[lines[used]]
    nm_per_x = np.ptp(air_nm) / np.ptp(peaks.x[used])
    pull = _blend_pull(lines_nm, air_nm, peaks.usual_fwhm[used] * nm_per_x) / nm_per_x
    x_err = np.sqrt(peaks.x_err[used] ** 2 + peaks.x_floor[used] ** 2 + pull**2)
    # Between sharp lines, an imprecise one adds nothing but its residual.
    sharp = x_err <= _IMPRECISE * np.median(x_err)
    kept = sharp | (air_nm < air_nm[sharp].min()) | (air_nm > air_nm[sharp].max())
    used, x_err, air_nm = used[kept], x_err[kept], air_nm[kept]
    return fit_calibration(
        spectrum,
        peaks.x[used],
        x_err,
        air_nm,
        labels=[f"{table[line].species} {table[line].air_nm:.3f}" for line in lines[used]],
        fwhm_x=peaks.fwhm[used],
        x_stray=_OUTLIER_WIDTHS * peaks.usual_fwhm[used],
        laser_nm=laser_nm,
        source=source,
    )


def _blend_pull(lines_nm: FloatArray, air_nm: FloatArray, fwhm_nm: FloatArray) -> FloatArray:
    """How far unresolved neighbours of unknown strength may have moved each line, in nm."""
    gap_nm = np.abs(lines_nm - air_nm[:, None])
    return np.asarray(
        np.linalg.norm(_BLEND_PULL * gap_nm * np.exp(-2 * (gap_nm / fwhm_nm[:, None]) ** 2), axis=1)
    )
