"""Values worked out from a spectrum's peaks, with their errors."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter

from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import scattered_nm
from ramand.analysis.tools.physics import ruby_pressure_gpa, stokes_temperature_k
from ramand.daemon.messages.schema import DerivedValue, TrackedPeak
from ramand.daemon.settings.schema import Derived

_SIGNAL_UNIT = "arb. units"
_R_SPLITTING_NM = (1.0, 3.0)  # of ruby's doublet: 1.4 at ambient pressure, and more under shear
_R_LEAST_SHARE = 0.25  # of the taller line's height; the chromium pair lines beside them are weaker
_APART_FWHM = 1.5  # times the sum of two widths; beyond this their fits hardly affect each other


def derive(rule: Derived, peaks: Sequence[TrackedPeak], unit: str, laser_nm: float | None) -> DerivedValue:
    """Unknown if one of the peaks that the rule names is not there."""
    wanted = (rule.peaks[0], -rule.peaks[0]) if rule.kind == "temperature" else rule.peaks
    chosen = [peak for position in wanted if (peak := _peak_near(position, peaks, rule.within))]
    if rule.kind == "ruby-pressure" and chosen:
        with suppress(InputError):  # the value is then unknown
            chosen = [_r1_line(chosen[0], peaks, unit, laser_nm)]
    flags = tuple(dict.fromkeys(flag for peak in chosen for flag in peak.flags))
    unknown = DerivedValue(None, None, flags, _unit(rule, unit))
    if len({peak.track for peak in chosen}) < len(wanted):
        return unknown
    try:
        value, error = _evaluate(rule, chosen, unit, laser_nm)
    except (InputError, ZeroDivisionError):
        return unknown
    return DerivedValue(value, error or None, flags, unknown.unit) if math.isfinite(value) else unknown


def _unit(rule: Derived, axis_unit: str) -> str:
    if rule.kind == "difference":
        return {"height": _SIGNAL_UNIT, "area": f"{_SIGNAL_UNIT} {axis_unit}"}.get(rule.of or "", axis_unit)
    return {"ruby-pressure": "GPa", "temperature": "K"}.get(rule.kind, "")


def _peak_near(position: float, peaks: Sequence[TrackedPeak], within: float | None) -> TrackedPeak | None:
    """The tallest within a given distance; or else the nearest that has the position within its own width."""
    near = [peak for peak in peaks if abs(peak.position - position) <= (within or peak.fwhm)]
    return min(near, key=lambda peak: -peak.height if within else abs(peak.position - position), default=None)


def _r1_line(
    found: TrackedPeak, peaks: Sequence[TrackedPeak], unit: str, laser_nm: float | None
) -> TrackedPeak:
    """R1 is the doublet's line of the longer wavelength, even where heat or stress makes R2 the taller."""
    found_nm, width_nm = _in_nm(found, unit, laser_nm, found.fwhm)
    least_nm, most_nm = _R_SPLITTING_NM
    partners = [
        peak
        for peak in peaks
        if least_nm < abs(_in_nm(peak, unit, laser_nm, 0)[0] - found_nm) < most_nm
        and peak.height > _R_LEAST_SHARE * found.height
    ]
    if partners:
        return max(found, max(partners, key=attrgetter("height")), key=attrgetter("position"))
    is_merged = (width_nm or 0) > least_nm
    return replace(found, flags=(*found.flags, "unresolved")) if is_merged else found


def _evaluate(
    rule: Derived, peaks: list[TrackedPeak], unit: str, laser_nm: float | None
) -> tuple[float, float | None]:
    if rule.kind == "ruby-pressure":
        (r1,) = peaks
        error = r1.position_err and math.hypot(r1.position_err, r1.shape_err or 0.0, r1.axis_err or 0.0)
        return ruby_pressure_gpa(*_in_nm(r1, unit, laser_nm, error), rule.ambient_nm)
    if rule.kind == "temperature":
        if unit != "cm-1" or laser_nm is None:
            raise InputError("a temperature needs Raman shifts and the laser")
        ratio, error = _combine("ratio", "area", peaks[::-1])
        return stokes_temperature_k(ratio, (peaks[0].position - peaks[1].position) / 2, laser_nm, error)
    return _combine(rule.kind, rule.of or ("position" if rule.kind == "difference" else "area"), peaks)


def _combine(kind: str, quantity: str, peaks: list[TrackedPeak]) -> tuple[float, float | None]:
    first, *others = values = [getattr(peak, quantity) for peak in peaks]
    if kind == "difference":
        value, slopes = first - others[0], [1.0, -1.0]
    elif kind == "ratio":
        value, slopes = first / others[0], [1 / others[0], -first / others[0] ** 2]
    else:
        total = sum(values)
        value, slopes = first / total, [sum(others) / total**2] + [-first / total**2] * len(others)
    errors = [getattr(peak, f"{quantity}_err") for peak in peaks]
    if None in errors:
        return value, None
    terms = [abs(slope * error) for slope, error in zip(slopes, errors, strict=True)]
    variance = sum(term**2 for term in terms)
    # Overlapping peaks have correlated errors; taking the worst case keeps the stated one honest.
    for (a, term_a), (b, term_b) in itertools.combinations(zip(peaks, terms, strict=True), 2):
        if abs(a.position - b.position) < _APART_FWHM * (a.fwhm + b.fwhm):
            variance += 2 * term_a * term_b
    return value, math.sqrt(variance)


def _in_nm(
    peak: TrackedPeak, unit: str, laser_nm: float | None, span: float | None
) -> tuple[float, float | None]:
    """A peak's wavelength, and the length of a span of the axis there."""
    if unit == "nm":
        return peak.position, span
    if unit != "cm-1" or laser_nm is None:
        raise InputError("a ruby line needs a wavelength")
    air_nm, beside_nm = scattered_nm([peak.position, peak.position + (span or 0.0)], laser_nm).tolist()
    return air_nm, span and beside_nm - air_nm
