"""One peak over the sum of several."""

from .faded import with_faded
from .interface import Finished, TrackedPeak
from .rule import Estimate, PeakRule, propagated, quantities


class Share(PeakRule, frozen=True, tag="share"):
    peak_counts = range(2, 51)

    def chosen_peaks(self, finished: Finished) -> list[TrackedPeak | None]:
        return with_faded(self, finished)

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        first, *others = quantities(peaks, name := self.of or "area")
        total = first + sum(others)
        slopes = [sum(others) / total**2] + [-first / total**2] * len(others)
        return first / total, propagated(peaks, name, slopes)
