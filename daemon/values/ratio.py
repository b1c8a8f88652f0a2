"""One peak over another."""

from .interface import Finished, TrackedPeak
from .rule import Estimate, PeakRule, propagated, quantities


class Ratio(PeakRule, frozen=True, tag="ratio"):
    peak_counts = range(2, 3)

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        return ratio_of(peaks, self.of or "area")


def ratio_of(peaks: list[TrackedPeak], name: str) -> Estimate:
    first, second = quantities(peaks, name)
    return first / second, propagated(peaks, name, [1 / second, -first / second**2])
