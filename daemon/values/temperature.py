"""The temperature from a band's anti-Stokes and Stokes areas."""

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.tools.physics import stokes_temperature_k

from .interface import DerivedValue, Finished, TrackedPeak
from .ratio import ratio_of
from .rule import Estimate, PeakRule


class Temperature(PeakRule, frozen=True, tag="temperature"):
    def derive(self, finished: Finished) -> DerivedValue:
        found = super().derive(finished)
        if found.value is None or "response" in finished.spectrum.metadata:
            return found
        return msgspec.structs.replace(found, flags=(*found.flags, "no-response"))

    def chosen_peaks(self, finished: Finished) -> list[TrackedPeak | None]:
        return [self.peak_near(sign * self.peaks[0], finished.peaks) for sign in (1, -1)]

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        if finished.spectrum.unit != "cm-1" or finished.laser_nm is None:
            raise InputError("a temperature needs Raman shifts and the laser")
        stokes, anti_stokes = peaks
        ratio, error = ratio_of([anti_stokes, stokes], "area")
        return stokes_temperature_k(
            ratio, (stokes.position - anti_stokes.position) / 2, finished.laser_nm, error
        )

    def unit(self, axis_unit: str) -> str:
        return "K"
