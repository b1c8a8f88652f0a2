"""One peak less another."""

from .interface import Finished, TrackedPeak
from .rule import SIGNAL_UNIT, Estimate, PeakRule, propagated, quantities


class Difference(PeakRule, frozen=True, tag="difference"):
    peak_counts = range(2, 3)

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        first, second = quantities(peaks, name := self.of or "position")
        return first - second, propagated(peaks, name, [1, -1])

    def unit(self, axis_unit: str) -> str:
        return {"height": SIGNAL_UNIT, "area": f"{SIGNAL_UNIT} {axis_unit}"}.get(self.of or "", axis_unit)
