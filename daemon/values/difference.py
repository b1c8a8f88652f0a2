"""One peak less another."""

from .interface import Finished, TrackedPeak
from .rule import Estimate, PeakRule, propagated, quantities

_SIGNAL_UNIT = "arb. units"


class Difference(PeakRule, frozen=True, tag="difference"):
    peak_counts = range(2, 3)

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        first, second = quantities(peaks, name := self.of or "position")
        return first - second, propagated(peaks, name, [1, -1])

    def unit(self, axis_unit: str) -> str:
        return {"height": _SIGNAL_UNIT, "area": f"{_SIGNAL_UNIT} {axis_unit}"}.get(self.of or "", axis_unit)
