"""The pressure from ruby's R1 line."""

import math
from contextlib import suppress
from operator import attrgetter

from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import scattered_nm
from ramand.analysis.tools.physics import ruby_pressure_gpa

from .interface import Finished, TrackedPeak
from .rule import Estimate, PeakRule

_SPLITTING_NM = (1.0, 3.0)  # of the doublet: 1.4 at ambient pressure, and more under shear
_LEAST_SHARE = 0.25  # of the taller line's height; the chromium pair lines beside them are weaker


class RubyPressure(PeakRule, frozen=True, tag="ruby-pressure"):
    def chosen_peaks(self, finished: Finished) -> list[TrackedPeak | None]:
        if found := self.peak_near(self.peaks[0], finished.peaks):
            with suppress(InputError):  # `evaluate` then gives no value
                found = _r1_line(found, finished)
        return [found]

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        (r1,) = peaks
        error = r1.position_err and math.hypot(r1.position_err, r1.shape_err or 0.0, r1.axis_err or 0.0)
        r1_nm = _in_nm(r1.position, finished)
        return ruby_pressure_gpa(
            r1_nm, error and _in_nm(r1.position + error, finished) - r1_nm, self.ambient_nm
        )

    def unit(self, axis_unit: str) -> str:
        return "GPa"


def _r1_line(found: TrackedPeak, finished: Finished) -> TrackedPeak:
    """R1 is the doublet's line of the longer wavelength, even where heat or stress makes R2 the taller."""
    found_nm, (least_nm, most_nm) = _in_nm(found.position, finished), _SPLITTING_NM
    partners = [
        peak
        for peak in finished.peaks
        if least_nm < abs(_in_nm(peak.position, finished) - found_nm) < most_nm
        and peak.height > _LEAST_SHARE * found.height
    ]
    if partners:
        return max(found, max(partners, key=attrgetter("height")), key=attrgetter("position"))
    is_merged = _in_nm(found.position + found.fwhm, finished) - found_nm > least_nm
    return replace(found, flags=(*found.flags, "unresolved")) if is_merged else found


def _in_nm(position: float, finished: Finished) -> float:
    if finished.spectrum.unit == "nm":
        return position
    if finished.spectrum.unit != "cm-1" or finished.laser_nm is None:
        raise InputError("a ruby line needs a wavelength")
    return float(scattered_nm(position, finished.laser_nm))
