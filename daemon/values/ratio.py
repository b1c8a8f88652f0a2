"""One peak over another."""

from msgspec.structs import replace

from .faded import with_faded
from .interface import Finished, TrackedPeak
from .rule import Estimate, PeakRule, propagated, quantities

_LIMIT_ERRORS = 2


class Ratio(PeakRule, frozen=True, tag="ratio"):
    peak_counts = range(2, 3)

    def chosen_peaks(self, finished: Finished) -> list[TrackedPeak | None]:
        first, second = with_faded(self, finished)
        return [first, second if second is None or "faded" not in second.flags else _at_most(second)]

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        return ratio_of(peaks, self.of or "area")


def _at_most(divisor: TrackedPeak) -> TrackedPeak | None:
    """A divisor that may be zero gives way to its upper limit, and so the ratio to its lower limit."""
    if divisor.area is None or divisor.area_err is None:
        return None
    if divisor.area > _LIMIT_ERRORS * divisor.area_err:
        return divisor
    area = max(divisor.area, 0) + _LIMIT_ERRORS * divisor.area_err
    return replace(
        divisor,
        area=area,
        area_err=None,
        height=area * (divisor.height_err or 0) / divisor.area_err,
        height_err=None,
        flags=(*divisor.flags, "lower-limit"),
    )


def ratio_of(peaks: list[TrackedPeak], name: str) -> Estimate:
    first, second = quantities(peaks, name)
    return first / second, propagated(peaks, name, [1 / second, -first / second**2])
